// The name of someone who calls or owns services. A plain value, as thread-safe as std::string.
#pragma once

#include <compare>
#include <cstddef>
#include <functional>
#include <string>
#include <string_view>

namespace vouch {

class Principal {
 public:
  static constexpr std::size_t max_size = 255;

  /// Nobody: it equals no valid name.
  Principal() = default;

  /// A name is 1 to 255 bytes of UTF-8, with no space at either end and no control, line-breaking
  /// or direction-changing character. Anything else throws Error{Code::invalid_argument}.
  /// Names are equal only if their bytes are: neither case nor Unicode form is folded.
  explicit Principal(std::string_view name);

  const std::string& name() const { return name_; }
  bool empty() const { return name_.empty(); }

  auto operator<=>(const Principal&) const = default;
  bool operator==(const Principal&) const = default;
  bool operator==(std::string_view name) const { return name_ == name; }

 private:
  std::string name_;
};

}  // namespace vouch

template <>
struct std::hash<vouch::Principal> {
  std::size_t operator()(const vouch::Principal& principal) const noexcept {
    return std::hash<std::string>{}(principal.name());
  }
};
