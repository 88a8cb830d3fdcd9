// What nlohmann's lexer is given of a JSON text.
//
// The lexer takes several nanoseconds for each byte, and copies it twice. Most of a large message
// is base64 inside a string, where it has nothing to check or to decode. So it is not shown long
// runs of plain characters, and they are put back into the strings that it returns.
//
// Nor is it shown more of a run of white space than one space: on an error it spells out all that
// it has read since the last string or number, with eight bytes for each line end.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

#include "text/internal/encoding.hpp"

namespace vouch::detail {

/// How many bytes at the start of `text` stand for themselves in a JSON string, as ASCII. It counts
/// only whole blocks of plain_block bytes, which the compiler checks with vector instructions.
inline constexpr std::size_t plain_block = 64;
inline std::size_t plain_blocks_in(std::string_view text) {
  std::size_t size = 0;
  for (; size + plain_block <= text.size(); size += plain_block) {
    const char* const block = text.data() + size;
    unsigned char special = 0;
    for (std::size_t i = 0; i < plain_block; ++i) {
      const auto c = static_cast<signed char>(block[i]);
      special |= static_cast<unsigned char>(int{c < ' '} | int{c == '"'} | int{c == '\\'});
    }
    if (special != 0) break;
  }
  return size;
}

class JsonFeed {
 public:
  explicit JsonFeed(std::string_view text) : text_(text) {}

  int next() {
    if (place_ == Place::after_plain && at_ >= next_try_) leave_out_run();
    if (place_ == Place::after_white) leave_out_white();
    if (at_ == text_.size()) return EOF;
    const auto c = static_cast<unsigned char>(text_[at_++]);
    if (place_ != Place::outside) {
      follow_string(c);
    } else if (c == '"') {
      begin_string();
    } else if (is_white(static_cast<char>(c))) {
      place_ = Place::after_white;
      return ' ';
    }
    return c;
  }

  /// Leaves out what comes before `offset`. Not inside a string.
  void skip_to(std::size_t offset) {
    left_out_ += offset - at_;
    at_ = offset;
  }

  /// The offset of the next byte.
  std::size_t at() const { return at_; }
  /// By how much the lexer's count of bytes falls short.
  std::size_t left_out() const { return left_out_; }

  // These are about the string that has just ended.

  bool has_escapes() const { return escapes_ != Escapes::none; }
  std::size_t string_start() const { return string_start_; }
  /// Appends the whole string, given what the lexer made of it.
  void restore(std::string_view lexed, std::string& out) const {
    std::size_t done = 0;
    for (const Run& run : runs_) {
      out.append(lexed.substr(done, run.place - done)).append(run.text);
      done = run.place;
    }
    out.append(lexed.substr(done));
  }

 private:
  /// A run is left out only after a plain character, so it never hides a broken escape or UTF-8.
  enum class Place : std::uint8_t { outside, after_white, in_string, after_plain, after_backslash };
  /// After a \u, how many bytes the lexer has made is not known, so nothing more is left out.
  enum class Escapes : std::uint8_t { none, of_one_byte, unicode };
  struct Run {
    std::size_t place;  ///< In the lexer's string.
    std::string_view text;
  };

  void begin_string() {
    place_ = Place::in_string;
    escapes_ = Escapes::none;
    string_start_ = at_;
    lexed_size_ = 0;
    runs_.clear();
  }

  void follow_string(unsigned char c) {
    if (place_ == Place::after_backslash) {
      escapes_ = std::max(escapes_, c == 'u' ? Escapes::unicode : Escapes::of_one_byte);
      place_ = Place::in_string;
      return;
    }
    ++lexed_size_;
    if (c == '"') {
      place_ = Place::outside;
    } else if (c == '\\') {
      place_ = Place::after_backslash;
    } else {
      place_ = c < 0x80 && escapes_ != Escapes::unicode ? Place::after_plain : Place::in_string;
    }
  }

  void leave_out_white() {
    std::size_t end = at_;
    while (end < text_.size() && is_white(text_[end])) ++end;
    skip_to(end);
    place_ = Place::outside;
  }

  void leave_out_run() {
    const std::size_t size = plain_blocks_in(text_.substr(at_));
    if (size > 0) runs_.push_back({lexed_size_, text_.substr(at_, size)});
    skip_to(at_ + size);
    next_try_ = at_ + plain_block;
  }

  const std::string_view text_;
  std::size_t at_ = 0;
  std::size_t left_out_ = 0;
  std::size_t next_try_ = 0;
  Place place_ = Place::outside;

  Escapes escapes_ = Escapes::none;
  std::size_t string_start_ = 0;
  std::size_t lexed_size_ = 0;
  std::vector<Run> runs_;
};

}  // namespace vouch::detail
