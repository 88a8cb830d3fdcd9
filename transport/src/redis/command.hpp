// A Redis command and its reply.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

/// The words of a command, which may hold any bytes.
class Words {
 public:
  Words() = default;
  Words(std::initializer_list<std::string_view> words) {
    for (const std::string_view word : words) add(word);
  }

  void add(std::string_view word) {
    bytes_.put(word);
    sizes_.push_back(word.size());
  }
  void add(const Words& words) {
    bytes_.put(words.bytes_.view());
    sizes_.insert(sizes_.end(), words.sizes_.begin(), words.sizes_.end());
  }
  /// As 8 big-endian bytes.
  void add_number(std::uint64_t number) {
    bytes_.put_u64(number);
    sizes_.push_back(sizeof number);
  }
  /// Makes the last word longer.
  void extend(ByteView more) {
    bytes_.put(more);
    sizes_.back() += more.size();
  }

  std::size_t count() const { return sizes_.size(); }
  ByteView bytes() const { return bytes_.view(); }
  const std::vector<std::size_t>& sizes() const { return sizes_; }

 private:
  Buffer bytes_;
  std::vector<std::size_t> sizes_;
};

using Strings = std::vector<std::string_view>;

/// Its views are valid until the function that was given it returns.
struct RedisReply {
  bool is_error = false;
  std::string_view text;       ///< Of an error, a status or a string.
  std::vector<Strings> lists;  ///< Of an array of arrays.
};

}  // namespace vouch::detail
