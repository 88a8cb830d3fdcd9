#include "text/internal/quoting.hpp"

#include "tests/support/checks.hpp"

using namespace vouch;
using namespace vouch::detail;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(texts)

BOOST_AUTO_TEST_CASE(reasonable_names_are_principals) {
  for (const char* name : {"Alice", "../x", "a,CN=b", "Zoë Müller", "李雷", "spiffe://a/b"}) {
    BOOST_TEST(Principal(name).name() == name);
  }
}

BOOST_AUTO_TEST_CASE(a_byte_that_is_not_utf_8_is_found_at_any_place) {
  for (std::size_t place = 0; place < 20; ++place) {
    std::string text(20, 'a');
    BOOST_TEST(detail::is_utf8(text));
    text[place] = '\x80';
    BOOST_TEST(!detail::is_utf8(text));
    BOOST_TEST(detail::is_utf8(text.replace(place, 1, "é")));
  }
}

BOOST_AUTO_TEST_CASE(misleading_names_are_refused) {
  const std::string right_to_left_override = {'a', '\xe2', '\x80', '\xae', 'b'};
  for (const std::string& name :
       {std::string(), std::string(256, 'a'), std::string("a\0b", 3), std::string("a\nb"),
        std::string(" a"), std::string("\xff"), std::string("\xc0\xaf"), right_to_left_override}) {
    BOOST_TEST(error_of([&] { return Principal(name); }).code() == Code::invalid_argument);
  }
}

BOOST_AUTO_TEST_CASE(a_strangers_text_is_shown_as_one_harmless_line) {
  BOOST_TEST(printable("é\r\n\x1b[2J\xff") == "é\\x0d\\x0a\\x1b[2J\\xff");
  BOOST_TEST(printable("abcdef", 3) == "abc...");
}

BOOST_AUTO_TEST_CASE(invisible_characters_are_shown_and_stay_valid_in_names) {
  for (const std::string blank : {"\u00a0", "\u00ad", "\u2003", "\u200b", "\u200d", "\u2060",
                                  "\u2800", "\u3000", "\u3164", "\ufe0f", "\U000e0041"}) {
    BOOST_TEST(printable("a" + blank).size() == 1 + 4 * blank.size());
    BOOST_TEST(has_invisible_end("a" + blank));
    BOOST_TEST(has_invisible_end(blank + "a"));
    BOOST_TEST(!has_invisible_end("é" + blank + "李"));
    BOOST_TEST(Principal("a" + blank).name() == "a" + blank);
  }
  BOOST_TEST(quote("Zoë M\u00a0") == "'Zoë M\\xc2\\xa0'");
}

BOOST_AUTO_TEST_SUITE_END()
