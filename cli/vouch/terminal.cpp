#include "cli/vouch/terminal.hpp"

#include <boost/locale/utf.hpp>
#include <iostream>

#include "core/internal/message.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

/// Bytes shown of one line or field.
constexpr std::size_t longest_shown = 16 << 10;

void show_line(Traffic direction, const std::string& line) {
  std::cerr << (direction == Traffic::sent ? "> " : "< ") + line + '\n';
}

std::string shown_field(const char* name, ByteView bytes) {
  return std::string(", ") + name + " " + printable(text_of(bytes), longest_shown);
}

std::string shown_record(const RecordHeader& header, ByteView record) {
  return ": " + std::string(to_string(header.level)) + ", context " + to_hex(header.context) +
         (header.level == Level::auth ? shown_field("record", record)
                                      : ", " + std::to_string(record.size()) + " sealed bytes");
}

/// A message's name, and the rest of its line.
struct Summarize {
  using Summary = std::pair<std::string, std::string>;

  Summary operator()(const Hello& hello) const {
    return {"hello", ": " + quote(hello.caller) + " to " + quote(hello.owner) + " for " +
                         quote(hello.service) + ", by " + printable(hello.provider)};
  }
  Summary operator()(const Challenge& challenge) const {
    return {"challenge", ": a nonce of " + std::to_string(challenge.sealed.size()) + " bytes"};
  }
  Summary operator()(const Request& request) const {
    return {"request", shown_record(request.header, request.record)};
  }
  Summary operator()(const Reply& reply) const {
    return {"reply", shown_record(reply.header, reply.record)};
  }
  Summary operator()(const PlainRequest& request) const {
    return {"plain request",
            ": for " + quote(request.service) + shown_field("payload", request.payload)};
  }
  Summary operator()(const PlainReply& reply) const {
    return {"plain reply", reply.control.empty() ? shown_field("payload", reply.payload)
                                                 : shown_field("control", reply.control)};
  }
  Summary operator()(const Refusal& refusal) const {
    return {"refusal",
            ": " + std::string(to_string(refusal.code)) + ", " + printable(refusal.message)};
  }
};

std::string escaped(std::string_view json) {
  std::string line;
  const char* const end = json.data() + json.size();
  for (const char* at = json.data(); at != end;) {
    const char* const start = at;
    const auto code_point = boost::locale::utf::utf_traits<char>::decode(at, end);
    if (is_printable({start, at})) {
      line.append(start, at);
    } else {  // all such characters are below U+10000
      const std::array unit{static_cast<std::uint8_t>(code_point >> 8),
                            static_cast<std::uint8_t>(code_point)};
      line += "\\u" + to_hex(unit);
    }
  }
  return line;
}

}  // namespace

std::string shown_json(std::string_view json) {
  if (is_printable(json)) return std::string(json);
  return is_utf8(json) ? escaped(json) : printable(json, longest_shown);
}

void print_json(std::string_view json) { std::cout << shown_json(json) << '\n'; }

void show_frame(Traffic direction, ByteView frame) {
  try {
    const auto [name, rest] = std::visit(Summarize(), parse_frame(frame));
    show_line(direction, name + " " + std::to_string(frame_number(frame)) + rest);
  } catch (const Error&) {
    show_line(direction, "an unreadable frame" + shown_field("bytes", frame));
  }
}

void show_http(Traffic direction, ByteView message) {
  for (std::string_view rest = text_of(message); !rest.empty();) {
    std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    if (line.ends_with('\r')) line.remove_suffix(1);
    show_line(direction, printable(line, longest_shown));
  }
}

}  // namespace vouch::cli
