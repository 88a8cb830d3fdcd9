// Lines from standard input and to standard output, for a stream that must stay alive meanwhile.
//
// Either may block for long, and neither may be made non-blocking, since other programs share them.
// So the waiting happens on another thread, a moment at a time, and can be cancelled.
#pragma once

#include "vouch/services/task.hpp"
//
#include <boost/asio/thread_pool.hpp>
#include <optional>
#include <string>

namespace vouch::cli {

class InputLines {
 public:
  static constexpr std::size_t max_line_size = 64 << 20;

  /// The next line that is not blank, in UTF-8. Throws Error{Code::invalid_argument}.
  Task<std::optional<std::string>> next();
  /// Names the latest line, for errors.
  std::string place() const;

 private:
  /// Takes a whole line from what has been read, if there is one.
  std::optional<std::string> take_line();
  /// Runs on the other thread.
  void read_some();

  std::string unread_;
  std::size_t start_ = 0;     // of the next line
  std::size_t searched_ = 0;  // no line ends before this
  std::string line_end_;      // empty until the encoding is known
  std::size_t line_number_ = 0;
  bool at_end_ = false;
  boost::asio::thread_pool thread_{1};
};

class OutputLines {
 public:
  void add(std::string_view json);
  bool is_full() const { return unwritten_.size() >= 64 << 10; }
  /// Throws an Error if standard output cannot be written.
  Task<> flush();

 private:
  /// Runs on the other thread.
  void write_some();

  std::string unwritten_;
  boost::asio::thread_pool thread_{1};
};

}  // namespace vouch::cli
