// The warning for a struct whose description is incomplete. Not public API.
//
// Compilers keep quiet about system headers, and CMake makes an installed library's headers such.
// The line marker below makes this one an ordinary header again, and the pragma before it keeps
// -Wpedantic from remarking on the marker.
#pragma once
#pragma GCC system_header
# 9 __FILE__

namespace vouch::detail {

template <class T>
[[deprecated(
    "vouch: BOOST_DESCRIBE_STRUCT leaves out a member or a base of this type, which would not be "
    "sent. List it, or if that is meant, add: "
    "template <> inline constexpr bool vouch::partly_described<TheType> = true;")]] void
is_not_fully_described() {}

// It stays a warning under -Werror, since programs that compiled with release 1.0 must still.
#pragma GCC diagnostic push
#pragma GCC diagnostic warning "-Wdeprecated-declarations"
template <class T>
void warn_of_undescribed_part() {
  is_not_fully_described<T>();
}
#pragma GCC diagnostic pop

}  // namespace vouch::detail
