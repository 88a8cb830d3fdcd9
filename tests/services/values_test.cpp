#include <cmath>
#include <nlohmann/json.hpp>

#include "tests/support/loopback.hpp"

using namespace vouch;
using namespace vouch::test;

namespace values {

using Json = nlohmann::json;
using Nanos = std::chrono::sys_time<std::chrono::nanoseconds>;

BOOST_DEFINE_ENUM_CLASS(Colour, red, green)
enum class Bare : std::uint16_t { one = 1 };

struct Tree {
  std::string label;
  std::vector<Tree> children;
  bool operator==(const Tree&) const = default;
};
BOOST_DESCRIBE_STRUCT(Tree, (), (label, children))

struct Chain {
  std::unique_ptr<Chain> next;
};
BOOST_DESCRIBE_STRUCT(Chain, (), (next))

struct Mirror;

struct Everything {
  bool flag = false;
  std::int8_t tiny = 0;
  std::uint64_t huge = 0;
  std::int64_t least = 0;
  double real = 0;
  std::string text;
  Bytes bytes;
  Colour colour{};
  Bare bare{};
  Nanos when;
  std::optional<int> absent;
  std::optional<int> present;
  std::vector<bool> bits;
  std::map<std::string, int> by_name;
  std::map<int, std::string> by_number;
  Tree tree;
  Principal who;
  ServiceRef<Mirror> service;
  bool operator==(const Everything&) const = default;
};
BOOST_DESCRIBE_STRUCT(Everything, (),
                      (flag, tiny, huge, least, real, text, bytes, colour, bare, when, absent,
                       present, bits, by_name, by_number, tree, who, service))

struct Mirror {
  static constexpr std::string_view name = "Mirror";
  None<Everything(Everything)> reflect{"Reflect", {"value"}};
};

struct OldOrder {
  std::string item;
};
BOOST_DESCRIBE_STRUCT(OldOrder, (), (item))

struct NewOrder : OldOrder {
  std::optional<std::vector<int>> notes = std::vector<int>();
};
BOOST_DESCRIBE_STRUCT(NewOrder, (OldOrder), (notes))

Everything sample() {
  Everything e{true,          -128,     UINT64_MAX,    INT64_MIN, 1.5,
               "naïve 🙂", {0, 255}, Colour::green, Bare::one, Nanos(-1ns)};
  e.present = 7;
  e.bits = {true, false};
  e.by_name = {{"a", 1}};
  e.by_number = {{300, "x"}};
  e.tree = {"root", {{"leaf", {}}}};
  e.who = Principal("Zoë");
  e.service = {"tcp://127.0.0.1:1", Principal("Bob")};
  return e;
}

Json sample_as_json() {
  Json json = Json::parse(R"({"flag": true, "tiny": -128, "huge": 18446744073709551615,
      "least": -9223372036854775808, "real": 1.5, "text": "naïve 🙂", "colour": "green", "bare": 1,
      "when": [-1, 999999999], "present": 7, "bits": [true, false], "by_name": {"a": 1},
      "by_number": [[300, "x"]], "who": "Zoë",
      "tree": {"label": "root", "children": [{"label": "leaf", "children": []}]},
      "service": {"address": "tcp://127.0.0.1:1", "owner": "Bob"}})");
  json["bytes"] = Json::binary({0, 255});
  return json;
}

template <class T>
Bytes encode(const T& value) {
  detail::Buffer buffer;
  detail::CborWriter out(buffer);
  detail::Codec<T>::write(out, value);
  return buffer.to_bytes();
}

template <class T>
T decode(const Bytes& bytes) {
  try {
    detail::CborReader in(bytes);
    T value{};
    detail::Codec<T>::read(in, value);
    in.expect_end();
    return value;
  } catch (const detail::ValueError& bad) {
    throw bad.to_error("the test");
  }
}

template <class T>
Error problem_with(const Bytes& bytes) {
  return error_of([&] { decode<T>(bytes); });
}

/// What is said of the sample once one place in it has been changed.
std::string problem_after(const std::string& place, const Json& value) {
  Json json = sample_as_json();
  json[Json::json_pointer(place)] = value;
  return problem_with<Everything>(Json::to_cbor(json)).message();
}

Bytes chain_of(int links) {
  Json json = Json::object();
  for (int i = 1; i < links; ++i) json = {{"next", json}};
  return Json::to_cbor(json);
}

BOOST_AUTO_TEST_CASE(nlohmanns_cbor_agrees_with_ours_both_ways) {
  BOOST_TEST(Json::from_cbor(encode(sample())).dump() == sample_as_json().dump());
  BOOST_TEST((decode<Everything>(Json::to_cbor(sample_as_json())) == sample()));
}

BOOST_FIXTURE_TEST_CASE(every_value_type_makes_a_round_trip, EventLoop) {
  Server server(executor());
  server.add<Mirror>().on(&Mirror::reflect, [](const Everything& value) { return value; });
  const Client client(executor());
  const Everything sent = sample();
  BOOST_TEST((wait(client.proxy<Mirror>(serve(server)).reflect(sent)) == sent));
}

BOOST_AUTO_TEST_CASE(numbers_keep_their_value_at_every_width) {
  for (int shift = 0; shift < 63; ++shift) {
    for (const std::int64_t near : {-1, 0}) {
      const std::int64_t number = (std::int64_t{1} << shift) + near;
      BOOST_TEST(encode(number) == Json::to_cbor(number));
      BOOST_TEST(encode(-number) == Json::to_cbor(-number));
      BOOST_TEST(decode<std::int64_t>(encode(-number)) == -number);
    }
  }
  BOOST_TEST(std::isnan(decode<double>(encode(std::nan("")))));
  // Half-precision examples from RFC 8949, appendix A.
  BOOST_TEST(decode<double>(from_hex("f97bff")) == 65504.0);
  BOOST_TEST(decode<double>(from_hex("f90001")) == 5.960464477539063e-8);
  BOOST_TEST(decode<double>(from_hex("f9fc00")) == -INFINITY);
}

BOOST_AUTO_TEST_CASE(times_keep_their_value_up_to_their_types_limits) {
  for (const Nanos time : {Nanos::min(), Nanos::max(), Nanos()}) {
    BOOST_TEST((decode<Nanos>(encode(time)) == time));
  }
  const std::chrono::sys_days year_1 = std::chrono::year(1) / 1 / 1;
  BOOST_TEST((decode<std::chrono::sys_days>(encode(year_1)) == year_1));
  BOOST_TEST(contains(problem_with<Nanos>(encode(year_1)).message(), "range of its C++ type"));
  BOOST_CHECK_THROW(encode(year_1 - 1s), detail::ValueError);
  BOOST_CHECK_THROW(encode(std::chrono::sys_days::max()), detail::ValueError);
}

BOOST_AUTO_TEST_CASE(a_wrong_value_is_named_with_its_place) {
  BOOST_TEST(
      contains(problem_after("/tiny", 128), "'tiny' is out of range: it must be from -128 to 127"));
  BOOST_TEST(contains(problem_after("/huge", -1), "'huge' is out of range"));
  BOOST_TEST(contains(problem_after("/least", UINT64_MAX), "'least' is out of range"));
  BOOST_TEST(contains(problem_after("/present", 3.14), "should be an integer, but is a floating"));
  BOOST_TEST(contains(problem_after("/tree/children/0/label", 1),
                      "'tree.children[0].label' should be text"));
  BOOST_TEST(contains(problem_after("/tree", Json::object()), "'tree.label' is missing"));
  BOOST_TEST(contains(problem_after("/colour", "mauve"), "'colour' is 'mauve', which is not"));
  BOOST_TEST(contains(problem_after("/who", "a\nb"), "control character"));
  BOOST_TEST(contains(problem_after("/text", "\xff"), "'text' is not UTF-8"));
  BOOST_TEST(contains(problem_after("/by_number/1", {300, "y"}), "repeats an earlier key"));
  BOOST_TEST(contains(problem_with<OldOrder>(from_hex("a2646974656d60646974656d60")).message(),
                      "'item' is given twice"));
}

BOOST_AUTO_TEST_CASE(a_value_that_is_cut_short_or_padded_is_an_error) {
  const Bytes whole = encode(sample());
  for (auto end = whole.begin(); end != whole.end(); ++end) {
    BOOST_TEST(problem_with<Everything>({whole.begin(), end}).code() == Code::malformed);
  }
  BOOST_TEST(problem_with<int>(from_hex("0101")).code() == Code::malformed);
}

BOOST_AUTO_TEST_CASE(a_claimed_size_allocates_nothing) {
  BOOST_TEST(problem_with<std::vector<int>>(from_hex("9b0000ffffffffffff")).code() ==
             Code::malformed);
  BOOST_TEST(problem_with<Bytes>(from_hex("5affffffff")).code() == Code::malformed);
  Bytes a_million_nulls = from_hex("9a00100000");
  a_million_nulls.resize(a_million_nulls.size() + 0x100000, 0xf6);
  BOOST_TEST(problem_with<std::vector<std::optional<Everything>>>(a_million_nulls).code() ==
             Code::too_large);
}

BOOST_AUTO_TEST_CASE(nesting_stops_at_64) {
  auto deepest = std::make_unique<Chain>(decode<Chain>(chain_of(64)));
  BOOST_TEST(encode(deepest) == chain_of(64));
  BOOST_TEST(problem_with<Chain>(chain_of(65)).code() == Code::too_large);
  BOOST_CHECK_THROW(encode(Chain{std::move(deepest)}), detail::ValueError);

  Bytes unknown_field = from_hex("a16178");
  unknown_field.resize(100'000, 0x81);
  BOOST_TEST(problem_with<Chain>(unknown_field).code() == Code::too_large);
}

BOOST_AUTO_TEST_CASE(a_new_optional_field_breaks_neither_side) {
  const NewOrder with_notes{{"tea"}, std::vector{1, 2}};
  BOOST_TEST(decode<OldOrder>(encode(with_notes)).item == "tea");
  const auto from_old = decode<NewOrder>(encode(OldOrder{"tea"}));
  BOOST_TEST(from_old.item == "tea");
  BOOST_TEST(!from_old.notes);
}

}  // namespace values
