#include "vouch/core/principal.hpp"

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch {

Principal::Principal(std::string_view name) {
  const auto refuse = [&](const char* why) {
    throw Error(Code::invalid_argument, detail::quote(name) + " is not a principal's name: " + why);
  };
  if (name.empty()) refuse("it is empty");
  if (name.size() > max_size) refuse("it is longer than 255 bytes");
  if (!detail::is_utf8(name)) refuse("it is not UTF-8");
  if (!detail::is_printable(name)) refuse("it holds a control character");
  if (name.front() == ' ' || name.back() == ' ') refuse("it starts or ends with a space");
  name_ = name;
}

}  // namespace vouch
