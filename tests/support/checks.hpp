// Checks that many tests share.
#pragma once

#include <boost/algorithm/hex.hpp>
#include <boost/test/unit_test.hpp>
#include <ostream>
#include <stdexcept>

#include "vouch/core/bytes.hpp"
#include "vouch/core/error.hpp"
#include "vouch/core/level.hpp"
#include "vouch/core/principal.hpp"

namespace vouch {

inline std::ostream& operator<<(std::ostream& out, Code code) { return out << to_string(code); }
inline std::ostream& operator<<(std::ostream& out, Outcome o) { return out << to_string(o); }
inline std::ostream& operator<<(std::ostream& out, Level level) { return out << to_string(level); }
inline std::ostream& operator<<(std::ostream& out, Envelope e) { return out << to_string(e); }
inline std::ostream& operator<<(std::ostream& out, const Principal& p) { return out << p.name(); }

namespace test {

/// The Error that `action` throws. The test fails if it throws none.
template <class Action>
Error error_of(Action&& action) {
  try {
    action();
  } catch (const Error& error) {
    return error;
  }
  throw std::logic_error("expected a vouch::Error, but none was thrown");
}

/// For BOOST_TEST: whether `text` holds `part`, showing both if not.
inline boost::test_tools::assertion_result contains(std::string_view text, std::string_view part) {
  boost::test_tools::assertion_result result(text.find(part) != std::string_view::npos);
  result.message() << "looking for \"" << part << "\" in \"" << text << '"';
  return result;
}

inline Bytes from_hex(std::string_view hex) {
  Bytes bytes;
  boost::algorithm::unhex(hex.begin(), hex.end(), std::back_inserter(bytes));
  return bytes;
}

}  // namespace test
}  // namespace vouch
