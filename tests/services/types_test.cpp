// Variants, durations, arrays, sets, tuples, defaults and users' own types, and how they may
// change.
#include <unordered_set>

#include "envelopes/internal/json_values.hpp"
#include "envelopes/src/xml_values.hpp"
#include "services/internal/describe.hpp"
#include "tests/support/loopback.hpp"
#include "tests/text/depot.hpp"

namespace types {

using namespace vouch;
using namespace vouch::test;
namespace chrono = std::chrono;

/// Reads a T from what `write` wrote.
template <class T, class Write>
T read_after(Write write) try {
  detail::Schema schema;
  detail::Buffer bytes;
  detail::CborWriter out(bytes);
  write(*detail::Codec<T>::describe(schema), out);
  detail::CborReader in(bytes.view());
  detail::Slot<T> slot{};
  detail::Codec<detail::Slot<T>>::read(in, slot);
  in.expect_end();
  return std::move(detail::filled(slot));
} catch (const detail::ValueError& bad) {
  throw bad.to_error("the test");
}

/// As a peer with another type would read it.
template <class T, class Sent>
T as(const Sent& sent) {
  return read_after<T>([&](const detail::Type& /*type*/, detail::CborWriter& out) {
    detail::Codec<Sent>::write(out, sent);
  });
}

template <class T>
T from_json(const std::string& json) {
  return read_after<T>([&](const detail::Type& type, detail::CborWriter& out) {
    detail::value_from_json(type, detail::JsonDocument(json).root(), out);
  });
}

template <class T>
T from_xml(const std::string& content, const std::string& attributes = "") {
  return read_after<T>([&](const detail::Type& type, detail::CborWriter& out) {
    const std::string xml = "<a><v" + attributes + ">" + content + "</v></a>";
    detail::FromXml("", out).field("v", type, detail::XmlDocument(xml).root());
  });
}

#define CHECK_REFUSED(expression, words) \
  BOOST_TEST(contains(error_of([&] { expression; }).message(), words))

struct Put {
  std::string key;
};
BOOST_DESCRIBE_STRUCT(Put, (), (key))

struct Renamed {
  std::string key;
};
BOOST_DESCRIBE_STRUCT(Renamed, (), (key))

struct Query {
  std::string key;
  Defaulted<int> limit = 100;
  Defaulted<std::string> order = "name";
  Defaulted<chrono::milliseconds> wait = 2s;
  Defaulted<bool> deep = true;
};
BOOST_DESCRIBE_STRUCT(Query, (), (key, limit, order, wait, deep))

/// A described struct, which Convert overrides.
struct Even {
  int number = 0;
};
BOOST_DESCRIBE_STRUCT(Even, (), (number))

struct Shared {
  std::shared_ptr<int> number = std::make_shared<int>(1);
};
BOOST_DESCRIBE_STRUCT(Shared, (), (number))

struct Colliding {
  std::size_t operator()(int /*key*/) const { return 1; }
};

}  // namespace types

template <>
struct vouch::Convert<types::Even> {
  using Wire = int;
  static Wire to(const types::Even& even) { return from(even.number).number; }
  static types::Even from(const Wire& number) {
    if (number < 0) throw std::runtime_error("the password is hunter2");
    if (number % 2 != 0) throw Error(Code::not_found, "it is odd");
    return {number};
  }
};

template <>
struct vouch::Convert<std::shared_ptr<int>> {
  using Wire = std::optional<int>;
  static Wire to(const std::shared_ptr<int>& held) { return held ? Wire(*held) : Wire(); }
  static std::shared_ptr<int> from(const Wire& wire) {
    return wire ? std::make_shared<int>(*wire) : nullptr;
  }
};

namespace types {

BOOST_AUTO_TEST_SUITE(forms)

BOOST_AUTO_TEST_CASE(renaming_a_type_or_appending_an_alternative_breaks_no_peer) {
  using Old = std::variant<int, Put>;
  using New = std::variant<int, Renamed, int>;
  BOOST_TEST(std::get<Renamed>(as<New>(Old(Put{"k"}))).key == "k");
  BOOST_TEST(std::get<Put>(as<Old>(New(Renamed{"k"}))).key == "k");
  const New appended(std::in_place_index<2>, 5);
  BOOST_TEST(as<New>(appended).index() == 2U);
  CHECK_REFUSED(as<Old>(appended), "holds no alternative that this version");
  CHECK_REFUSED(from_json<Old>(R"({"case2": 5})"), "holds no alternative that this version");
}

BOOST_AUTO_TEST_CASE(a_variant_holds_exactly_one_alternative) {
  using Either = std::variant<int, int>;
  const std::map<std::string, int> both{{"case0", 1}, {"case1", 2}};
  CHECK_REFUSED(as<Either>(both), "more than one alternative");
  CHECK_REFUSED(from_xml<Either>("<case0>1</case0><case1>2</case1>"), "more than one alternative");
  CHECK_REFUSED(from_json<Either>("{}"), "holds no alternative");
  CHECK_REFUSED(from_json<Either>(R"({"case1": null})"), "'case1' should be an integer");
}

BOOST_AUTO_TEST_CASE(a_duration_keeps_its_value_or_is_refused) {
  for (const auto edge : {chrono::nanoseconds::min(), chrono::nanoseconds::max()}) {
    BOOST_TEST(as<chrono::nanoseconds>(edge).count() == edge.count());
  }
  BOOST_TEST(as<chrono::seconds>(chrono::seconds::min()).count() == INT64_MIN);
  BOOST_TEST(as<std::string>(-1500ms) == "-1.5s");
  BOOST_TEST(as<chrono::minutes>(2h).count() == 120);
  BOOST_TEST(as<chrono::duration<double>>(chrono::duration<double>(0.1)).count() == 0.1);
  CHECK_REFUSED(as<chrono::seconds>(1500ms), "finer than the unit");
  CHECK_REFUSED(as<chrono::minutes>(61s), "finer than the unit");
  CHECK_REFUSED(as<chrono::nanoseconds>(chrono::years(300)), "outside the range");
  CHECK_REFUSED(as<chrono::duration<std::uint8_t>>(-1s), "outside the range");
  CHECK_REFUSED(as<chrono::hours>(chrono::hours::max()), "too long a time");
  CHECK_REFUSED(as<std::string>(chrono::duration<double>(INFINITY)), "too long a time");
}

BOOST_AUTO_TEST_CASE(a_duration_is_read_as_people_and_as_xml_schema_spell_it) {
  const std::vector<std::pair<std::string, chrono::nanoseconds>> spellings{
      {"5s", 5s},        {"250ms", 250ms}, {"1h30m", 90min},       {"1.5h", 90min},
      {"-.5us", -500ns}, {"2d", 48h},      {"PT1M0.25S", 60250ms}, {"-P0Y0M1DT0H", -24h}};
  for (const auto& [text, meant] : spellings) {
    BOOST_TEST(from_xml<chrono::nanoseconds>(" " + text + "\n").count() == meant.count(), text);
  }
  for (const char* text :
       {"", "5", "s", "5 s", "1..2s", "1s1h", "P", "PT", "P1S", "--1s", "5sec"}) {
    CHECK_REFUSED(from_xml<chrono::nanoseconds>(text), "should be a length of time");
  }
  CHECK_REFUSED(from_xml<chrono::seconds>("P1M"), "no fixed length");
  CHECK_REFUSED(from_xml<chrono::seconds>("0.1ns"), "finer than a nanosecond");
  CHECK_REFUSED(from_xml<chrono::seconds>("999999999999999999d"), "too long a time");
}

BOOST_AUTO_TEST_CASE(an_array_needs_its_length_and_a_set_takes_no_item_twice) {
  using Three = std::array<int, 3>;
  using Four = std::array<std::uint8_t, 4>;
  const std::vector<int> twice{1, 1};
  CHECK_REFUSED(as<Three>(twice), "has a length of 2, and must have one of 3");
  CHECK_REFUSED(as<Four>(Bytes(5)), "has a length of 5, and must have one of 4");
  CHECK_REFUSED(as<std::set<int>>(twice), "'[1]' repeats an earlier item");
  CHECK_REFUSED(as<std::unordered_set<int>>(twice), "'[1]' repeats an earlier item");
}

BOOST_AUTO_TEST_CASE(json_gives_a_pair_by_name_or_by_place) {
  using Pair = std::pair<int, std::string>;
  BOOST_TEST((from_json<Pair>(R"({"first": 1, "second": "a"})") == Pair(1, "a")));
  BOOST_TEST((from_json<Pair>(R"([1, "a"])") == Pair(1, "a")));
  CHECK_REFUSED(from_json<Pair>(R"([1, "a", 2])"), "has 3 items");
}

BOOST_AUTO_TEST_CASE(a_defaulted_member_keeps_its_initialiser_only_when_it_is_left_out) {
  for (const Query& query :
       {as<Query>(Put{"k"}), from_json<Query>(R"({"key": "k", "limit": null})"),
        from_xml<Query>("<key>k</key>")}) {
    BOOST_TEST(query.limit + 1 == 101);
    BOOST_TEST(
        (query.order == "name" && query.order.size() == 4 && query.wait == 2s && query.deep));
  }
  const auto zeroed = as<Query>(Query{"k", 0, "", 0s, false});
  BOOST_TEST((zeroed.limit == 0 && zeroed.order.empty() && zeroed.wait == 0s && !zeroed.deep));
  BOOST_TEST(as<Put>(zeroed).key == "k");
}

BOOST_AUTO_TEST_CASE(a_converted_type_is_its_wire_type_to_peers) {
  BOOST_TEST(as<int>(Even{4}) == 4);
  BOOST_TEST(from_json<std::optional<shop::Label>>(R"("a")").value_or(shop::Label("")).text() ==
             "a");
  using Labels = std::map<shop::Label, shop::Label>;
  BOOST_TEST(from_json<Labels>(R"({"a": "b"})").at(shop::Label("a")).text() == "b");
  BOOST_TEST(!from_json<Shared>("{}").number);
  BOOST_TEST(*as<Shared>(Shared()).number == 1);
}

BOOST_AUTO_TEST_CASE(a_conversion_refuses_a_value_by_throwing) {
  const Error odd = error_of([] { as<std::vector<Even>>(std::vector{2, 3}); });
  BOOST_TEST(odd.code() == Code::invalid_argument);
  BOOST_TEST(contains(odd.message(), "'[1]' is wrong: it is odd"));
  CHECK_REFUSED(as<int>(Even{3}), "is wrong: it is odd");
  BOOST_TEST(error_of([] { as<Even>(-2); }).message() ==
             "in the test, the value is not a valid value of its type");
}

BOOST_AUTO_TEST_CASE(keys_chosen_to_collide_do_not_pile_up_in_one_bucket) {
  constexpr std::int64_t count = 3000;
  std::unordered_set<std::int64_t> like_the_readers;
  like_the_readers.reserve(count);
  for (const auto stride :
       {static_cast<std::int64_t>(like_the_readers.bucket_count()), std::int64_t{1} << 32}) {
    std::map<std::int64_t, int> sent;
    for (std::int64_t i = 0; i < count; ++i) sent[i * stride] = 0;
    const auto read = as<std::unordered_map<std::int64_t, int>>(sent);
    BOOST_TEST(read.size() == sent.size());
    BOOST_TEST(read.bucket_size(read.bucket(0)) < 16U);
  }
  std::set<int> many;
  for (int i = 0; i < count; ++i) many.insert(i);
  using Hopeless = std::unordered_set<int, Colliding>;
  CHECK_REFUSED(as<Hopeless>(many), "too many keys that collide");
}

BOOST_AUTO_TEST_CASE(what_our_own_schema_allows_is_read) {
  const chrono::sys_seconds new_year = chrono::sys_days(chrono::year(2031) / 1 / 1);
  BOOST_TEST((from_xml<chrono::sys_seconds>("2030-12-31T24:00:00.000Z") == new_year));
  for (const char* time : {"24:00:01Z", "24:01:00Z", "24:00:00.1Z", "00:00:00+24:00"}) {
    CHECK_REFUSED(from_xml<chrono::sys_seconds>(std::string("2030-12-31T") + time),
                  "should be a time");
  }
  for (const std::string& tiny : {std::string("1e-400"), std::string("1000E-99999999999"),
                                  "0." + std::string(400, '0') + "1e+5"}) {
    BOOST_TEST(from_xml<double>(tiny) == 0);
    BOOST_TEST(std::signbit(from_json<double>("-" + tiny)));
  }
  BOOST_TEST(from_xml<float>("1e-50") == 0);
  BOOST_TEST(from_xml<double>("5e-324") > 0);
  CHECK_REFUSED(from_xml<double>("0.001e400"), "out of range");
  CHECK_REFUSED(from_xml<double>("1" + std::string(400, '0') + "e-5"), "out of range");
  CHECK_REFUSED(from_xml<double>("1e-400x"), "should be a number");
}

BOOST_AUTO_TEST_CASE(a_soap_reference_is_not_taken_for_an_empty_value) {
  CHECK_REFUSED(from_xml<std::string>("", R"( href="#ref1")"), "is a reference (href)");
  CHECK_REFUSED(from_xml<std::vector<Put>>(R"(<item href="#ref1"/>)"), "is a reference (href)");
}

/// What release 1.0 reads of a description. It refuses the whole for a kind that it does not know.
struct OldType {
  std::string kind;
  std::unique_ptr<OldType> item;
};
BOOST_DESCRIBE_STRUCT(OldType, (), (kind, item))
struct OldField {
  OldType type;
};
BOOST_DESCRIBE_STRUCT(OldField, (), (type))
struct OldStruct {
  std::vector<OldField> fields;
};
BOOST_DESCRIBE_STRUCT(OldStruct, (), (fields))
struct OldService {
  std::string name;
  std::vector<OldStruct> structs;
};
BOOST_DESCRIBE_STRUCT(OldService, (), (name, structs))

BOOST_AUTO_TEST_CASE(a_description_keeps_its_forms_and_holds_nothing_that_release_1_0_refuses) {
  const detail::Buffer bytes = detail::write_description(*detail::description_of<shop::Depot>());
  detail::CborReader in(bytes.view());
  const detail::ServiceDescription read = detail::read_description(in);
  BOOST_TEST(read.name == "shop.v1.Depot");
  BOOST_TEST(detail::write_description(read).to_bytes() == bytes.to_bytes());

  OldService old;
  detail::CborReader again(bytes.view());
  detail::Codec<OldService>::read(again, old);
  BOOST_TEST(old.name == "shop_v1_Depot");
  std::set<std::string> kinds;
  for (const OldStruct& each : old.structs) {
    for (const OldField& field : each.fields) {
      for (const OldType* type = &field.type; type != nullptr; type = type->item.get()) {
        kinds.insert(type->kind);
        BOOST_TEST(!(type->kind == "optional" && type->item->kind == "optional"));
      }
    }
  }
  const std::set<std::string> known{"bool", "bytes", "float64",  "int16",  "int32",  "int64",
                                    "list", "map",   "optional", "string", "struct", "uint32"};
  BOOST_TEST(kinds == known);
}

BOOST_AUTO_TEST_CASE(a_dot_in_a_contracts_name_stands_between_two_names) {
  for (const char* name : {".a", "a.", "a..b", "a.1", "a.b c"}) {
    CHECK_REFUSED(detail::ServiceDescription{name}.finish(), "with dots between them");
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace types
