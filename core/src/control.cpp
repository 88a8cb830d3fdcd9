#include "core/internal/control.hpp"

#include <algorithm>
#include <limits>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

enum class Item : std::uint8_t {
  kind = 1,
  target = 2,
  timeout = 3,
  ack = 4,
  metadata = 5,
  failure = 6,
  progress = 7,
  request_tag = 8,
  awaited = 9,
  standings = 10,
  padding = 11,
  details = 12,
  reply_metadata = 13,
};

constexpr std::size_t max_control_size = 32 << 10;

void start_item(Buffer& out, Item item, std::size_t size) {
  out.put_u8(static_cast<std::uint8_t>(item));
  out.put_u32(static_cast<std::uint32_t>(size));
}

/// Calls `read` with each item and a reader of its value.
template <class Read>
void read_items(ByteView bytes, Read read) {
  Reader in(bytes, "the control part");
  if (bytes.size() > max_control_size) in.fail("is longer than 32 KiB");
  while (!in.done()) {
    const Item item{in.u8()};
    Reader value(in.field(), "an item of the control part");
    read(item, value);
  }
}

Ack read_ack(Reader& in) {
  Ack ack{in.u64(), {}};
  while (!in.done()) {
    if (ack.ranges.size() == Ack::max_ranges) in.fail("has more than 16 ranges");
    ack.ranges.push_back({in.u64(), in.u64()});
  }
  return ack;
}

/// Numbers travel as runs, each a first number and a count.
void write_awaited(Buffer& out, const std::vector<std::uint64_t>& numbers) {
  Buffer runs;
  for (std::size_t first = 0, end = 1; first < numbers.size(); ++end) {
    if (end < numbers.size() && numbers[end] == numbers[end - 1] + 1) continue;
    runs.put_u64(numbers[first]);
    runs.put_u16(static_cast<std::uint16_t>(end - first));
    first = end;
  }
  start_item(out, Item::awaited, runs.size());
  out.put(runs.view());
}

void read_awaited(Reader& in, std::vector<std::uint64_t>& numbers) {
  while (!in.done()) {
    const std::uint64_t first = in.u64();
    const std::size_t count = in.u16();
    if (numbers.size() + count > max_probed_numbers) in.fail("lists more than 2048 numbers");
    for (std::size_t i = 0; i < count; ++i) numbers.push_back(first + i);
  }
}

void write_metadata(Buffer& out, Item item, const Metadata& metadata) {
  for (const auto& [key, value] : metadata) {
    start_item(out, item, 4 + key.size() + value.size());
    out.put_field(key);
    out.put(value);
  }
}

void read_metadata_entry(Reader& in, Metadata& metadata) {
  const std::string_view key = in.text_field();
  const bool is_new = metadata.emplace(key, text_of(in.take_rest())).second;
  if (!is_new) in.fail("repeats a key of the metadata");
}

}  // namespace

void check_metadata(const Metadata& metadata) {
  std::size_t bytes = 0;
  for (const auto& [key, value] : metadata) {
    bytes += key.size() + value.size();
    if (!is_utf8(key) || !is_utf8(value)) {
      // Not even the key is named: a server's refusal travels in the clear, and is logged.
      throw Error(Code::invalid_argument, "an entry of the metadata is not UTF-8");
    }
  }
  if (metadata.size() > max_metadata_entries || bytes > max_metadata_bytes) {
    throw Error(Code::too_large, "the metadata has more than 64 entries or 8 KiB");
  }
}

void write_control(Buffer& out, const RequestControl& control) {
  if (control.kind != RequestKind::call) {
    start_item(out, Item::kind, 1);
    out.put_u8(static_cast<std::uint8_t>(control.kind));
  }
  if (control.target != 0) {
    start_item(out, Item::target, 8);
    out.put_u64(control.target);
  }
  if (control.timeout) {
    start_item(out, Item::timeout, 4);
    out.put_u32(static_cast<std::uint32_t>(std::clamp<std::int64_t>(
        control.timeout->count(), 0, std::numeric_limits<std::uint32_t>::max())));
  }
  if (control.ack.floor != 0) {
    start_item(out, Item::ack, 8 + 16 * control.ack.ranges.size());
    out.put_u64(control.ack.floor);
    for (const Range& range : control.ack.ranges) {
      out.put_u64(range.first);
      out.put_u64(range.end);
    }
  }
  write_metadata(out, Item::metadata, control.metadata);
  if (!control.awaited.empty()) write_awaited(out, control.awaited);
  if (control.padding > 0) {
    start_item(out, Item::padding, control.padding);
    std::fill_n(out.extend(control.padding), control.padding, 0);
  }
}

void write_control(Buffer& out, const ReplyControl& control) {
  if (control.failure) {
    start_item(out, Item::failure, 3 + control.failure->message.size());
    out.put_u16(static_cast<std::uint16_t>(control.failure->code));
    out.put_u8(static_cast<std::uint8_t>(control.failure->outcome));
    out.put(control.failure->message);
    if (const std::string& details = control.failure->details; !details.empty()) {
      start_item(out, Item::details, details.size());
      out.put(details);
    }
  }
  write_metadata(out, Item::reply_metadata, control.metadata);
  if (control.progress) {
    start_item(out, Item::progress, 1);
    out.put_u8(static_cast<std::uint8_t>(*control.progress));
  }
  if (!control.standings.empty()) {
    start_item(out, Item::standings, control.standings.size());
    for (const Standing each : control.standings) out.put_u8(static_cast<std::uint8_t>(each));
  }
}

void write_request_tag(Buffer& out, const RequestTag& tag) {
  start_item(out, Item::request_tag, tag.size());
  out.put(tag);
}

RequestControl parse_request_control(ByteView bytes) {
  RequestControl control;
  read_items(bytes, [&](Item item, Reader& in) {
    if (item == Item::kind) control.kind = RequestKind{in.u8()};
    if (item == Item::target) control.target = in.u64();
    if (item == Item::timeout) control.timeout = std::chrono::milliseconds(in.u32());
    if (item == Item::ack) control.ack = read_ack(in);
    if (item == Item::awaited) read_awaited(in, control.awaited);
    if (item == Item::metadata) read_metadata_entry(in, control.metadata);
  });
  check_metadata(control.metadata);
  return control;
}

ReplyControl parse_reply_control(ByteView bytes) {
  ReplyControl control;
  read_items(bytes, [&](Item item, Reader& in) {
    if (item == Item::progress) control.progress = Progress{in.u8()};
    if (item == Item::request_tag) control.request_tag = in.take_array<RequestTag().size()>();
    while (item == Item::standings && !in.done()) control.standings.push_back(Standing{in.u8()});
    if (item == Item::failure) {
      const Code code{in.u16()};
      const Outcome outcome = std::min(Outcome{in.u8()}, Outcome::unknown);
      control.failure = Failure{code, outcome, printable(text_of(in.take_rest()), 2048)};
    }
    if (item == Item::details && control.failure) {
      control.failure->details = text_of(in.take_rest());
    }
    if (item == Item::reply_metadata) read_metadata_entry(in, control.metadata);
  });
  check_metadata(control.metadata);
  return control;
}

}  // namespace vouch::detail
