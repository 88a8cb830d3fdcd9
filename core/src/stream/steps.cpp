#include "core/internal/stream/steps.hpp"

#include <algorithm>
#include <limits>

#include "core/internal/message.hpp"

namespace vouch::detail::stream {
namespace {

using Milliseconds = std::chrono::milliseconds;

// These parts are fields, so that a later version can add to their ends.
constexpr std::uint32_t terms_size = 16;
constexpr std::uint32_t tally_size = 36;
/// More than any payload has before its batch's data.
constexpr std::size_t step_head_size = 96;

constexpr std::size_t least_message_size = 4096;
constexpr Milliseconds least_silence{100};
constexpr Milliseconds longest_stream = std::chrono::years(100);

void put_terms(Buffer& out, const StreamTerms& terms) {
  out.put_u32(terms_size);
  out.put_u64(terms.credit);
  out.put_u32(static_cast<std::uint32_t>(terms.message_size));
  out.put_u32(static_cast<std::uint32_t>(
      std::min<std::int64_t>(terms.silence.count(), std::numeric_limits<std::uint32_t>::max())));
}

StreamTerms take_terms(Reader& from) {
  Reader in(from.field(), "a stream's terms");
  const StreamTerms terms{in.u64(), in.u32(), Milliseconds(in.u32())};
  if (terms.message_size < least_message_size || terms.silence < least_silence) {
    in.fail("allow less than 4 KiB for a message or 100 ms of silence");
  }
  return terms;
}

void put_stream_id(Buffer& out, const StreamId& id) {
  out.put(id.process);
  out.put(id.random);
}

StreamId take_stream_id(Reader& in) { return {in.take_array<8>(), in.take_array<16>()}; }

void put_tally(Buffer& out, const Tally& tally) {
  out.put_u32(tally_size);
  out.put_u64(tally.credit);
  out.put_u64(tally.batches);
  out.put_u64(tally.items_read);
  out.put_u64(tally.waiting.at);
  out.put_u32(tally.waiting.size);
}

Tally take_tally(Reader& from) {
  Reader in(from.field(), "a stream's tally");
  return {in.u64(), in.u64(), in.u64(), {in.u64(), in.u32()}};
}

Buffer room_for(const std::optional<Batch>& batch) {
  Buffer out(reply_headroom);
  out.reserve_more(step_head_size + (batch ? batch->data.size() : 0));
  return out;
}

void put_batch(Buffer& out, const std::optional<Batch>& batch) {
  if (!batch) return;
  out.put_u64(batch->number);
  out.put_field(batch->data);
  if (!batch->end) return;
  out.put_u64(batch->end->items);
  out.put_field(batch->end->control);
  out.put(batch->end->result);
}

std::optional<Batch> take_batch(Reader& in) {
  if (in.done()) return std::nullopt;
  Batch batch{in.u64(), in.field(), std::nullopt};
  if (!in.done()) batch.end = {in.u64(), in.field(), in.take_rest()};
  if (batch.data.size() > max_batch_size) in.fail("has a batch of more than 65 KiB");
  if (batch.data.empty() && !batch.end) in.fail("has an empty batch");
  return batch;
}

void put_failure(Buffer& out, const std::optional<Failure>& failure) {
  write_control(out, ReplyControl{.failure = failure});
}

std::optional<Failure> take_failure(Reader& in) {
  return parse_reply_control(in.take_rest()).failure;
}

}  // namespace

Buffer write_open_request(const OpenRequest& open) {
  Buffer out;
  out.put_u8((open.shape.caller_writes ? 1 : 0) | (open.shape.owner_writes ? 2 : 0));
  out.put_u64(open.timeout ? std::clamp(*open.timeout, Milliseconds(1), longest_stream).count()
                           : 0);
  put_terms(out, open.terms);
  out.put(open.call);
  return out;
}

OpenRequest parse_open_request(ByteView payload) {
  Reader in(payload, "a stream's open");
  const std::uint8_t writers = in.u8();
  if (writers < 1 || writers > 3) in.fail("names no writer");
  const std::uint64_t timeout = std::min<std::uint64_t>(in.u64(), longest_stream.count());
  OpenRequest open{{(writers & 1) != 0, (writers & 2) != 0}, take_terms(in), {}, in.take_rest()};
  if (timeout != 0) open.timeout = Milliseconds(timeout);
  return open;
}

Buffer write_open_reply(const OpenReply& reply) {
  Buffer out;
  put_stream_id(out, reply.id);
  put_terms(out, reply.terms);
  return out;
}

OpenReply parse_open_reply(ByteView payload) {
  Reader in(payload, "the reply to a stream's open");
  return {take_stream_id(in), take_terms(in)};
}

Buffer write_step_request(RequestKind kind, const StepRequest& step) {
  Buffer out = room_for(step.batch);
  put_stream_id(out, step.id);
  put_tally(out, step.tally);
  if (kind == RequestKind::stream_send) put_batch(out, step.batch);
  if (kind == RequestKind::stream_receive) out.put_u64(step.wanted);
  if (kind == RequestKind::stream_close) put_failure(out, step.failure);
  return out;
}

StepRequest parse_step_request(RequestKind kind, ByteView payload) {
  Reader in(payload, "a stream's step");
  StepRequest step{take_stream_id(in), take_tally(in)};
  if (kind == RequestKind::stream_send) step.batch = take_batch(in);
  if (kind == RequestKind::stream_receive) step.wanted = in.u64();
  if (kind == RequestKind::stream_close) step.failure = take_failure(in);
  if (step.batch && step.batch->end) {
    const BatchEnd& end = *step.batch->end;
    if (!end.control.empty() || !end.result.empty()) in.fail("has a result, which owners give");
  }
  return step;
}

Buffer write_step_reply(const StepReply& reply) {
  using Status = StepReply::Status;
  Buffer out = room_for(reply.batch);
  out.put_u8(static_cast<std::uint8_t>(reply.status));
  if (reply.status == Status::open) {
    put_tally(out, reply.tally);
    out.put_u8(reply.receives);
    put_batch(out, reply.batch);
  } else if (reply.status == Status::broken_off) {
    put_tally(out, reply.tally);
    put_failure(out, reply.failure);
  } else if (reply.status == Status::elsewhere) {
    out.put(reply.process);
  }
  return out;
}

StepReply parse_step_reply(ByteView payload) {
  using Status = StepReply::Status;
  Reader in(payload, "the reply to a stream's step");
  StepReply reply{Status{in.u8()}};
  if (reply.status == Status::open) {
    reply.tally = take_tally(in);
    reply.receives = in.u8();
    reply.batch = take_batch(in);
  } else if (reply.status == Status::broken_off) {
    reply.tally = take_tally(in);
    reply.failure = take_failure(in);
    if (!reply.failure) in.fail("gives no cause");
  } else if (reply.status == Status::elsewhere) {
    reply.process = in.take_array<8>();
  } else if (reply.status != Status::unknown) {
    in.fail("has an unknown status");
  }
  return reply;
}

}  // namespace vouch::detail::stream
