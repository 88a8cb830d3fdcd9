// A value with every kind of type in it.
#pragma once

#include "vouch/services/detail/containers.hpp"

namespace vouch::test {

enum class Shade { red, green };
BOOST_DESCRIBE_ENUM(Shade, red, green)

// The names are short, so that a fuzzer finds them.
struct Specimen {
  std::optional<bool> b;
  std::optional<std::int8_t> c;
  std::optional<std::int64_t> i;
  std::optional<std::uint64_t> u;
  std::optional<float> f;
  std::optional<double> d;
  std::optional<std::string> s;
  std::optional<Bytes> y;
  std::optional<Principal> p;
  std::optional<Shade> e;
  std::optional<std::chrono::sys_time<std::chrono::nanoseconds>> t;
  std::optional<std::chrono::sys_days> a;
  std::optional<ServiceRef<void>> r;
  std::optional<std::vector<Specimen>> l;
  std::optional<std::map<std::string, std::optional<std::int32_t>>> m;
  std::optional<std::map<std::uint16_t, std::string>> k;
  std::unique_ptr<Specimen> n;
};
BOOST_DESCRIBE_STRUCT(Specimen, (), (b, c, i, u, f, d, s, y, p, e, t, a, r, l, m, k, n))

/// The value as Vouch writes it, or nothing if `cbor` is not a Specimen.
std::optional<Bytes> respell_specimen(ByteView cbor);

}  // namespace vouch::test
