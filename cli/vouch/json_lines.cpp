#include "cli/vouch/json_lines.hpp"

#include <poll.h>
#include <unistd.h>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <climits>
#include <cstring>

#include "cli/command_line.hpp"
#include "cli/vouch/terminal.hpp"
#include "text/internal/encoding.hpp"
#include "vouch/core/error.hpp"

namespace vouch::cli {
namespace {

using namespace std::string_view_literals;

/// Waits a moment at most.
bool is_ready(int descriptor, short events) {
  constexpr int milliseconds = 50;
  pollfd asked{descriptor, events, 0};
  return ::poll(&asked, 1, milliseconds) > 0;
}

bool may_pass(int error) { return error == EINTR || error == EAGAIN; }

template <class Lines>
Task<> as_task(Lines& lines, void (Lines::*step)()) {
  (lines.*step)();
  co_return;
}

/// It runs to its end even if the awaiting coroutine is cancelled.
Task<> run_on(boost::asio::thread_pool& thread, Task<> step) {
  return co_spawn(thread, std::move(step),
                  boost::asio::bind_cancellation_slot(boost::asio::cancellation_slot(),
                                                      boost::asio::use_awaitable));
}

}  // namespace

Task<std::optional<std::string>> InputLines::next() {
  for (;;) {
    const std::optional<std::string> line = take_line();
    if (line && !detail::trimmed(*line).empty()) co_return line;
    if (line) continue;
    if (at_end_) co_return std::nullopt;
    co_await run_on(thread_, as_task(*this, &InputLines::read_some));
  }
}

std::string InputLines::place() const {
  return "line " + std::to_string(line_number_) + " of standard input";
}

std::optional<std::string> InputLines::take_line() {
  if (start_ == unread_.size()) return std::nullopt;
  if (line_end_.empty()) {
    if (unread_.size() < 2 && !at_end_) return std::nullopt;
    const bool wide = detail::encoding_of(bytes_of(unread_)) == detail::BodyEncoding::utf16;
    const bool big_endian = unread_.front() == '\0' || unread_.front() == '\xfe';
    line_end_ = !wide ? "\n"sv : big_endian ? "\0\n"sv : "\n\0"sv;
  }
  const std::size_t unit = line_end_.size();
  std::size_t end = unread_.find(line_end_, searched_);
  while (end != std::string::npos && (end - start_) % unit != 0)
    end = unread_.find(line_end_, end + 1);
  if (end == std::string::npos && !at_end_ && unread_.size() - start_ <= max_line_size) {
    searched_ = std::max(start_, unread_.size() - unit);
    return std::nullopt;
  }
  ++line_number_;
  end = std::min(end, unread_.size());
  if (end - start_ > max_line_size) misuse(place() + " is over 64 MiB");
  // Only the first line has a byte-order mark of its own.
  const bool needs_mark = unit == 2 && !unread_.substr(start_, 2).starts_with("\xff\xfe") &&
                          !unread_.substr(start_, 2).starts_with("\xfe\xff");
  std::string line(!needs_mark ? "" : line_end_.front() == '\0' ? "\xfe\xff" : "\xff\xfe");
  line.append(unread_, start_, end - start_);
  start_ = searched_ = std::min(end + unit, unread_.size());
  try {
    std::string converted;
    return std::string(detail::body_as_utf8(bytes_of(line), converted));
  } catch (const Error&) {
    misuse(place() + " is not valid UTF-16");
  }
}

void InputLines::read_some() {
  if (!is_ready(STDIN_FILENO, POLLIN)) return;
  unread_.erase(0, start_);
  searched_ -= start_;
  start_ = 0;
  std::array<char, 1 << 16> block{};
  const ssize_t count = ::read(STDIN_FILENO, block.data(), block.size());
  if (count < 0 && may_pass(errno)) return;
  if (count < 0) misuse(std::string("cannot read standard input: ") + std::strerror(errno));
  unread_.append(block.data(), static_cast<std::size_t>(count));
  at_end_ = count == 0;
}

void OutputLines::add(std::string_view json) { unwritten_.append(shown_json(json)).append("\n"); }

Task<> OutputLines::flush() {
  while (!unwritten_.empty()) co_await run_on(thread_, as_task(*this, &OutputLines::write_some));
}

void OutputLines::write_some() {
  std::size_t written = 0;
  while (written < unwritten_.size() && is_ready(STDOUT_FILENO, POLLOUT)) {
    // A pipe that is ready takes this much without blocking.
    const std::size_t size = std::min<std::size_t>(PIPE_BUF, unwritten_.size() - written);
    const ssize_t count = ::write(STDOUT_FILENO, unwritten_.data() + written, size);
    if (count < 0 && !may_pass(errno)) {
      throw Error(Code::internal,
                  std::string("cannot write to standard output: ") + std::strerror(errno),
                  Outcome::executed, false);
    }
    written += static_cast<std::size_t>(std::max<ssize_t>(count, 0));
  }
  unwritten_.erase(0, written);
}

}  // namespace vouch::cli
