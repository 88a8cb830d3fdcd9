#include "core/internal/message.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t number_offset = length_size + 2;

ByteView limited_field(Reader& in, std::size_t limit = max_handshake_field) {
  const ByteView field = in.field();
  if (field.size() > limit) in.fail("has a field of more than " + std::to_string(limit) + " bytes");
  return field;
}

std::string_view name_field(Reader& in) { return text_of(limited_field(in, max_name_size)); }

Envelope read_envelope(Reader& in) {
  const Envelope envelope{in.u8()};
  if (envelope > Envelope::soap) in.fail("names an unknown envelope");
  return envelope;
}

RecordHeader read_record_header(Reader& in, std::uint64_t seq) {
  const RecordHeader header{seq, in.take_array<ContextId().size()>(), Level{in.u8()},
                            read_envelope(in)};
  if (header.level != Level::auth && header.level != Level::auth_enc) in.fail("has a bad level");
  return header;
}

// Braces evaluate their items in order, so each list below spells the layout.
Message read_body(Reader& in, MessageType type, std::uint64_t number) {
  switch (type) {
    case MessageType::hello:
      return Hello{number,         name_field(in),    name_field(in),   name_field(in),
                   name_field(in), limited_field(in), limited_field(in)};
    case MessageType::challenge:
      return Challenge{number, limited_field(in), limited_field(in), limited_field(in),
                       limited_field(in)};
    case MessageType::request:
      return Request{read_record_header(in, number), limited_field(in), limited_field(in),
                     in.take_rest()};
    case MessageType::reply:
      return Reply{read_record_header(in, number), in.take_rest()};
    case MessageType::plain_request:
      return PlainRequest{number,         read_envelope(in), name_field(in),
                          name_field(in), in.field(),        in.take_rest()};
    case MessageType::plain_reply:
      return PlainReply{number, in.field(), in.take_rest()};
    case MessageType::refusal:
      return Refusal{number, Code{in.u16()}, text_of(limited_field(in))};
  }
  throw Error(Code::unsupported,
              "the frame has the unknown type " + std::to_string(static_cast<int>(type)));
}

class FrameWriter {
 public:
  Buffer operator()(const Hello& m) {
    start(MessageType::hello, m.number);
    fields(m.provider, m.caller, m.owner, m.service, m.ephemeral, m.offer);
    return finish({});
  }
  Buffer operator()(const Challenge& m) {
    start(MessageType::challenge, m.number);
    fields(m.to_ephemeral, m.answer, m.sealed, m.evidence);
    return finish({});
  }
  Buffer operator()(const Request& m) {
    begin_request(out_, m.header, m.challenge, m.opening, m.record.size());
    return finish(m.record);
  }
  Buffer operator()(const Reply& m) {
    begin_reply(out_, m.header, m.record.size());
    return finish(m.record);
  }
  Buffer operator()(const PlainRequest& m) {
    start(MessageType::plain_request, m.number);
    out_.put_u8(static_cast<std::uint8_t>(m.envelope));
    fields(m.caller, m.service, m.control);
    return finish(m.payload);
  }
  Buffer operator()(const PlainReply& m) {
    start(MessageType::plain_reply, m.number);
    fields(m.control);
    return finish(m.payload);
  }
  Buffer operator()(const Refusal& m) {
    start(MessageType::refusal, m.number);
    out_.put_u16(static_cast<std::uint16_t>(m.code));
    fields(m.message);
    return finish({});
  }

 private:
  void start(MessageType type, std::uint64_t number) {
    out_.put_u32(0);
    out_.put_u8(protocol_version);
    out_.put_u8(static_cast<std::uint8_t>(type));
    out_.put_u64(number);
  }
  void fields(auto... each) { (out_.put_field(each), ...); }
  Buffer finish(ByteView rest) {
    out_.put(rest);
    store_big_endian(out_.data(), static_cast<std::uint32_t>(out_.size() - length_size));
    return std::move(out_);
  }

  Buffer out_;
};

void begin_record_frame(Buffer& out, MessageType type, const RecordHeader& header,
                        std::size_t after_header) {
  const AssociatedData data = associated_data(type, header);
  out.put_u32(static_cast<std::uint32_t>(data.size() + after_header));
  out.put(data);
}

}  // namespace

Message parse_frame(ByteView frame) {
  Reader in(frame, "the frame");
  if (const std::size_t length = in.u32(); length != in.remaining()) in.fail("has a wrong length");
  if (const std::uint8_t version = in.u8(); version != protocol_version) {
    throw Error(Code::unsupported, "the frame is of protocol version " + std::to_string(version) +
                                       ", and only version 1 is spoken here");
  }
  const MessageType type{in.u8()};
  const std::uint64_t number = in.u64();
  if (number == 0 && type != MessageType::refusal) in.fail("has the number 0");
  Message message = read_body(in, type, number);
  in.expect_end();
  return message;
}

std::uint64_t frame_number(ByteView start) {
  if (start.size() < number_offset + 8) return 0;
  return Reader(start.subspan(number_offset), "a frame").u64();
}

Buffer make_frame(const Message& message) { return std::visit(FrameWriter(), message); }

Buffer frame_plain_reply(std::uint64_t number, ByteView control, Buffer payload) {
  payload.prepend(FrameWriter()(PlainReply{number, control, {}}).view());
  store_big_endian(payload.data(), static_cast<std::uint32_t>(payload.size() - length_size));
  return payload;
}

Buffer refusal_frame(std::uint64_t number, const Error& error) {
  return make_frame(Refusal{number, error.code(), printable(error.message())});
}

AssociatedData associated_data(MessageType type, const RecordHeader& header) {
  AssociatedData data{protocol_version, static_cast<std::uint8_t>(type)};
  store_big_endian(&data[2], header.seq);
  std::ranges::copy(header.context, &data[10]);
  data[26] = static_cast<std::uint8_t>(header.level);
  data[27] = static_cast<std::uint8_t>(header.envelope);
  return data;
}

void begin_request(Buffer& out, const RecordHeader& header, ByteView challenge, ByteView opening,
                   std::size_t record_size) {
  const std::size_t after_header = 8 + challenge.size() + opening.size() + record_size;
  out.reserve_more(length_size + AssociatedData().size() + after_header);
  begin_record_frame(out, MessageType::request, header, after_header);
  out.put_field(challenge);
  out.put_field(opening);
}

void begin_reply(Buffer& out, const RecordHeader& header, std::size_t record_size) {
  begin_record_frame(out, MessageType::reply, header, record_size);
}

}  // namespace vouch::detail
