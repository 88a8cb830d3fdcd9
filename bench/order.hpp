// The order that Vouch and gRPC both echo: 20 fields, of which one is a list of three lines.
// bench/orders.cpp and bench/peers/order.proto each declare it.
#pragma once

#include <array>
#include <cstdint>

namespace bench::sample {

struct Line {
  const char* sku;
  const char* title;
  std::uint32_t quantity;
  std::int64_t cents;
};

inline constexpr std::uint64_t number = 7'340'021'559;
inline constexpr std::uint64_t customer = 48'112'907;
inline constexpr std::int64_t placed = 1'790'000'000'123;
inline constexpr const char* name = "Alice Liddell";
inline constexpr const char* email = "alice.liddell@example.org";
inline constexpr const char* street = "12 Christ Church Meadow Walk";
inline constexpr const char* city = "Oxford";
inline constexpr const char* postcode = "OX1 1DP";
inline constexpr const char* country = "GB";
inline constexpr const char* currency = "GBP";
inline constexpr std::int64_t subtotal = 8497;
inline constexpr std::int64_t tax = 1699;
inline constexpr std::int64_t shipping = 450;
inline constexpr double weight = 2.35;
inline constexpr std::uint32_t priority = 2;
inline constexpr bool gift = true;
inline constexpr bool paid = true;
inline constexpr const char* note = "Leave it with the porter if nobody is in";
inline constexpr std::array lines{Line{"TEA-0042", "Earl Grey, loose, 250 g", 2, 899},
                                  Line{"POT-0007", "Stoneware teapot", 1, 4200},
                                  Line{"CUP-0113", "Cup and saucer, set of two", 1, 2499}};

}  // namespace bench::sample
