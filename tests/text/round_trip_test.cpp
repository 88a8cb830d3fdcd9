// The same contracts and handlers in all three envelopes.
#include <bit>
#include <random>

#include "cli/demo/bank.hpp"
#include "tests/text/depot.hpp"
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

constexpr std::array all_envelopes{Envelope::binary, Envelope::json, Envelope::soap};

class SampleMaker {
 public:
  explicit SampleMaker(std::uint64_t seed) : random_(seed) {}

  shop::Sample sample(int depth) {
    shop::Sample made{below(2) == 0,
                      static_cast<std::int8_t>(random_()),
                      integer(),
                      floating<float, std::uint32_t>(),
                      floating<double, std::uint64_t>(),
                      text(),
                      Principal("Zoë <&> " + std::to_string(below(99)))};
    made.when += std::chrono::nanoseconds(static_cast<std::int64_t>(integer()));
    made.order = order();
    repeat([&] { made.gaps.push_back(maybe(text())); });
    repeat([&] {
      auto& row = made.grid[static_cast<std::int32_t>(integer())];
      repeat([&] { row.push_back(below(2) == 0); });
    });
    if (depth > 0) repeat([&] { made.children.push_back(sample(depth - 1)); });
    return made;
  }

  shop::Parcel parcel(int depth) {
    shop::Parcel made{content(depth),
                      std::chrono::nanoseconds(static_cast<std::int64_t>(integer()))};
    for (auto& side : made.size) side = static_cast<std::int16_t>(random_());
    for (auto& byte : made.code) byte = static_cast<std::uint8_t>(random_());
    repeat([&] { made.marks.insert(text()); });
    made.seal = {below(2) == 0, maybe(text())};
    made.route = {std::chrono::minutes(static_cast<std::int32_t>(integer())),
                  floating<double, std::uint64_t>(),
                  {shop::Label(text())}};
    repeat([&] {
      made.stops[shop::Label(text())] =
          std::chrono::milliseconds(static_cast<std::int64_t>(integer()));
    });
    made.priority = static_cast<int>(integer());
    return made;
  }

 private:
  shop::Parcel::Content content(int depth) {
    switch (below(depth > 0 ? 6 : 5)) {
      case 0:
        return {};
      case 1:
        return shop::Weight{static_cast<std::uint32_t>(integer())};
      case 2:
        return text();
      case 3:
        return maybe(static_cast<std::int64_t>(integer()));
      case 4:
        return shop::Label(text());
      default:
        std::vector<shop::Parcel> inside;
        repeat([&] { inside.push_back(parcel(depth - 1)); });
        return inside;
    }
  }

  shop::Order order() {
    shop::Order made;
    repeat([&] {
      made.lines.push_back({text(), static_cast<std::uint16_t>(random_()), maybe(text())});
    });
    made.size = maybe(static_cast<shop::Size>(below(2)));
    made.number = maybe(static_cast<std::int64_t>(integer()));
    const auto since_year_1 = static_cast<std::int64_t>(below(315'537'897'600));
    made.due = maybe(std::chrono::sys_seconds(std::chrono::seconds(since_year_1 - 62'135'596'800)));
    made.picture = maybe(Bytes(below(6), static_cast<std::uint8_t>(random_())));
    std::map<std::string, double> prices;
    repeat([&] { prices[text()] = floating<double, std::uint64_t>(); });
    made.prices = maybe(prices);
    return made;
  }

  std::uint64_t below(std::uint64_t end) { return random_() % end; }
  void repeat(const std::function<void()>& step) {
    for (auto left = below(4); left > 0; --left) step();
  }
  template <class T>
  std::optional<T> maybe(T value) {
    return below(3) == 0 ? std::nullopt : std::optional(std::move(value));
  }

  /// Often next to a power of two, where ranges end and doubles start to round.
  std::uint64_t integer() {
    const std::uint64_t size = (std::uint64_t{1} << below(64)) + below(3) - 1;
    return below(3) == 0 ? random_() : below(2) == 0 ? size : 0 - size;
  }

  template <class Float, class Bits>
  Float floating() {
    const auto value = std::bit_cast<Float>(static_cast<Bits>(integer()));
    return std::isnan(value) ? std::numeric_limits<Float>::infinity() : value;
  }

  std::string text() {
    constexpr std::array pieces{" ",     "\t",     "\n",     "\r",   "\r\n", "]]>",     "<a>",
                                "&amp;", "&#0;",   "\"",     "'",    "\\",   "\\u0041", "é",
                                "😀",     "\u2028", "\ufeff", "\x7f", "<!--", "word",    "12"};
    std::string made;
    repeat([&] { made += pieces.at(below(pieces.size())); });
    return made;
  }

  std::mt19937_64 random_;
};

struct DepotFixture : Principals, EventLoop {
  DepotFixture() {
    shop::serve_depot(server);
    http = server.listen("http://127.0.0.1:0");
    tcp = serve(server);
  }
  shop::Depot depot(Envelope envelope) {
    return client.proxy<shop::Depot>(envelope == Envelope::binary ? tcp : http, bob.principal(),
                                     envelope);
  }

  Server server{executor(), bob};
  Client client{executor(), alice};
  std::string http;
  std::string tcp;
};

/// Alice's calendar, and Bob's bank, on one kind of address.
struct Appointments : Principals, EventLoop {
  Appointments(Envelope envelope, std::vector<Followable> follow)
      : bank_server(executor(), bob, options_for(envelope, std::move(follow))) {
    const std::string any =
        envelope == Envelope::binary ? "tcp://127.0.0.1:0" : "http://127.0.0.1:0";
    demo::serve_bank(bank_server, ledger);
    demo::serve_calendar(calendar_server, diary);
    calendar = {serve(calendar_server, any), alice.principal()};
    bank = client.proxy<demo::Bank>(serve(bank_server, any), bob.principal(), envelope);
  }

  static ServerOptions options_for(Envelope envelope, std::vector<Followable> follow) {
    ServerOptions options{.follow = std::move(follow)};
    if (envelope != Envelope::binary) options.client.http_envelope = envelope;
    return options;
  }

  static std::vector<Followable> loopback_of(std::string_view owner) {
    return {{Principal(owner), "tcp://127.0.0.1:*"}, {Principal(owner), "http://127.0.0.1:*"}};
  }

  Task<demo::Time> ask() {
    return bank.make_appt(demo::papers_monday, demo::papers_monday + 48h, calendar);
  }

  demo::Ledger ledger;
  demo::Diary diary{alice.principal(), bob.principal()};
  Server bank_server;
  Server calendar_server{executor(), alice};
  Client client{executor(), alice};
  ServiceRef<demo::Calendar> calendar;
  demo::Bank bank;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(round_trips)

BOOST_AUTO_TEST_CASE(each_provider_serves_each_level_in_each_envelope) {
  for (const Keying keying : all_keyings) {
    HttpFixture f({}, keying);
    for (const Envelope envelope : all_envelopes) {
      BOOST_TEST_INFO_SCOPE(keying << " in " << envelope);
      const Lab lab = f.proxy(envelope);
      BOOST_TEST(f.wait(lab.claim()) == "Alice");
      BOOST_TEST(f.wait(lab.who()) == "Alice");
      BOOST_TEST(f.wait(lab.who.at_least(Level::auth_enc)()) == "Alice");
      const Bytes data{0, 1, 255};
      BOOST_TEST(f.wait(lab.echo(data)) == data);
      for (const Level level : protected_levels) {
        const Error error = f.failure(lab.fail.at_least(level)("error"));
        BOOST_TEST(is_error(error, Code::not_found, Outcome::executed));
        BOOST_TEST(error.authenticated());
        BOOST_TEST(error.message() == "no such thing");
      }
    }
  }
}

BOOST_FIXTURE_TEST_CASE(random_values_come_back_the_same, HttpFixture) {
  for (const Envelope envelope : all_envelopes) {
    const auto shop = proxy<shop::Shop>(envelope);
    for (std::uint64_t seed = 0; seed < 120; ++seed) {
      BOOST_TEST_INFO_SCOPE("seed " << seed << " in " << envelope);
      const shop::Sample sample = SampleMaker(seed).sample(1);
      BOOST_TEST((wait(shop.mirror.at_least(protected_levels.at(seed % 2))(sample)) == sample));
      BOOST_TEST((wait(shop.repeat(sample.order)) == sample.order));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(random_values_of_every_form_come_back_the_same, DepotFixture) {
  for (const Envelope envelope : all_envelopes) {
    const auto forward = depot(envelope).forward;
    for (std::uint64_t seed = 0; seed < 120; ++seed) {
      BOOST_TEST_INFO_SCOPE("seed " << seed << " in " << envelope);
      const shop::Parcel parcel = SampleMaker(seed).parcel(2);
      BOOST_TEST((wait(forward.at_least(static_cast<Level>(seed % 3))(parcel)) == parcel));
      BOOST_TEST((Error(Code::aborted, "").with(parcel).detail<shop::Parcel>() == parcel));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(details_and_reply_metadata_arrive_at_each_level, DepotFixture) {
  for (const Envelope envelope : all_envelopes) {
    for (const Level level : {Level::none, Level::auth, Level::auth_enc}) {
      BOOST_TEST_INFO_SCOPE(level << " in " << envelope);
      Metadata replied{{"stale", ""}};
      const auto accept = depot(envelope).accept.at_least(level).reply_metadata(replied);
      wait(accept({7}));
      BOOST_TEST((replied == Metadata{{"grams", "7"}}));

      const Error error = failure(accept({2000}));
      BOOST_TEST(is_error(error, shop::too_heavy, Outcome::executed));
      BOOST_TEST(error.authenticated() == (level != Level::none));
      BOOST_TEST((error.detail<shop::Weight>() == shop::Weight{2000}));
      BOOST_TEST((replied == Metadata{{"grams", "2000"}}));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(nan_and_negative_zero_come_back_the_same, HttpFixture) {
  for (const Envelope envelope : all_envelopes) {
    const auto shop = proxy<shop::Shop>(envelope);
    BOOST_TEST(std::isnan(wait(shop.weigh(NAN))));
    BOOST_TEST(std::signbit(wait(shop.weigh(-0.0))));
    BOOST_TEST(wait(shop.weigh(-INFINITY)) == -INFINITY);
  }
}

BOOST_FIXTURE_TEST_CASE(a_string_that_xml_cannot_hold_is_an_error_only_in_soap, HttpFixture) {
  for (const std::string& text :
       {std::string("a\0b", 3), std::string("a\x1b"), std::string("a\uffff")}) {
    BOOST_TEST(wait(proxy<shop::Shop>(Envelope::json).say(text)) == text);
    const Error error = failure(proxy<shop::Shop>(Envelope::soap).say(text));
    BOOST_TEST(is_error(error, Code::invalid_argument, Outcome::not_executed));
    BOOST_TEST(contains(error.message(), "'text' has at byte 1 a character that XML cannot hold"));
  }
}

BOOST_FIXTURE_TEST_CASE(the_deepest_value_fits_every_envelope, HttpFixture) {
  shop::Sample sample;
  for (int level = 0; level < 30; ++level) sample = shop::Sample{.children = {sample}};
  for (const Envelope envelope : all_envelopes) {
    BOOST_TEST((wait(proxy<shop::Shop>(envelope).mirror(sample)) == sample));
  }
}

BOOST_AUTO_TEST_CASE(a_message_near_the_limit_fits_though_its_text_is_larger) {
  HttpFixture f({.limits = {.message_size = 1 << 20}});
  const Bytes data(700'000, 0xfe);
  const shop::Sample quotes{.text = std::string(500'000, '"')};
  for (const Envelope envelope : text_envelopes) {
    BOOST_TEST((f.wait(f.proxy(envelope).echo(data)) == data));
    BOOST_TEST((f.wait(f.proxy<shop::Shop>(envelope).mirror(quotes)) == quotes));
    BOOST_TEST(is_error(f.failure(f.proxy(envelope).echo(Bytes(900'000))), Code::too_large,
                        Outcome::not_executed));
    BOOST_TEST(
        is_error(f.failure(f.proxy(envelope).make(900'000)), Code::too_large, Outcome::executed));
  }
}

BOOST_FIXTURE_TEST_CASE(a_none_calls_failure_keeps_its_code_text_and_outcome, HttpFixture) {
  for (const Envelope envelope : text_envelopes) {
    const Error error = failure(proxy<shop::Shop>(envelope).complain("<b> & \"c\" ]]>"));
    BOOST_TEST(is_error(error, Code::not_found, Outcome::executed));
    BOOST_TEST(error.message() == "<b> & \"c\" ]]>");
    BOOST_TEST(!error.authenticated());
    const auto absent = client.proxy<Lab>(address + "/Absent", bob.principal(), envelope);
    BOOST_TEST(is_error(failure(absent.claim()), Code::unknown_service, Outcome::not_executed));
    BOOST_TEST(is_error(failure(absent.who()), Code::unknown_service, Outcome::not_executed));
  }
}

BOOST_FIXTURE_TEST_CASE(metadata_and_health_checks_work_in_each_envelope, HttpFixture) {
  for (const Envelope envelope : text_envelopes) {
    BOOST_TEST(wait(proxy(envelope).metadata.metadata("k", "<\"v\">")()).at("k") == "<\"v\">");
    wait(client.proxy<Health>(address + "/Lab", {}, envelope).check());
  }
}

BOOST_AUTO_TEST_CASE(a_calendar_passed_as_a_value_sees_the_bank_as_its_caller) {
  for (const Envelope envelope : all_envelopes) {
    Appointments f(envelope, Appointments::loopback_of("Alice"));
    BOOST_TEST((f.wait(f.ask()) == demo::papers_monday + 9h));
    BOOST_TEST((f.wait(f.ask()) == demo::papers_monday + 10h));
    BOOST_TEST(f.diary.entries().back().reserved_by == "Bob");
  }
}

BOOST_AUTO_TEST_CASE(a_reference_is_followed_only_where_the_policy_allows) {
  for (const Envelope envelope : all_envelopes) {
    const std::vector<Followable> other_port{{Principal("Alice"), "tcp://127.0.0.1:1"},
                                             {Principal("Alice"), "http://127.0.0.1:1"}};
    for (const auto& follow : {{}, Appointments::loopback_of("Carol"), other_port}) {
      Appointments f(envelope, follow);
      BOOST_TEST(is_error(f.failure(f.ask()), Code::permission_denied, Outcome::executed));
      BOOST_TEST(contains(f.calendar_server.metrics(), "vouch_connections 0"));
    }
  }
}

BOOST_AUTO_TEST_CASE(following_a_reference_proves_the_owner_that_it_names) {
  for (const Envelope envelope : all_envelopes) {
    Appointments f(envelope, Appointments::loopback_of("Carol"));
    f.calendar.owner = Principal("Carol");
    BOOST_TEST(is_error(f.failure(f.ask()), Code::wrong_owner, Outcome::executed));
    BOOST_TEST(f.diary.entries().empty());
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
