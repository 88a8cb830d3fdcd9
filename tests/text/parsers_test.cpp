// The readers of JSON and XML by themselves.
#include "tests/support/checks.hpp"
#include "text/internal/json.hpp"
#include "text/internal/xml.hpp"
#include "text/src/json_feed.hpp"

namespace vouch::test {

using detail::JsonDocument;
using detail::XmlDocument;

BOOST_AUTO_TEST_SUITE(parsers)

BOOST_AUTO_TEST_CASE(a_long_json_string_is_whole_wherever_its_escapes_are) {
  const std::vector<std::pair<std::string, std::string>> pieces{
      {"", ""},   {R"(\")", "\""},    {R"(\\)", "\\"},         {R"(\n)", "\n"},
      {"é", "é"}, {R"(\u00e9)", "é"}, {R"(\ud83d\ude00)", "😀"}};
  std::string run;
  for (int i = 0; run.size() < 200; ++i) run += std::to_string(i);
  for (const auto& [spelt, meant] : pieces) {
    for (std::size_t size = 0; size < 140; ++size) {
      const auto around = [&](const std::string& piece) {
        return std::string(run, 0, size).append(piece).append(run).append(piece).append(run, size);
      };
      const std::string text = "{\"" + around(spelt) + "\":\"" + around(spelt) + "\"}";
      const JsonDocument document(text, {.borrows_text = size % 2 == 0});
      BOOST_TEST(document.root().first().key() == around(meant));
      BOOST_TEST(document.root().first().text() == around(meant));

      detail::Buffer written;
      detail::put_json_string(written, around(meant));
      BOOST_TEST(JsonDocument(text_of(written.view())).root().text() == around(meant));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_long_json_string_hides_no_fault_and_moves_no_column) {
  const std::string run(128, 'a');
  for (const auto& [fault, column] :
       std::vector<std::pair<std::string, int>>{{"\x01", 1},
                                                {"\xff", 1},
                                                {"\xc3" + run + "\xa9", 2},
                                                {"\\" + run + "n", 2},
                                                {"\\u0x" + run + "00", 4},
                                                {"\\ud83d" + run + "\\ude00", 7}}) {
    for (std::size_t size = 128; size < 196; ++size) {
      const std::string text = std::string("\"").append(size, 'a').append(fault).append(run + '"');
      BOOST_TEST(contains(error_of([&] { JsonDocument{text}; }).message(),
                          "column " + std::to_string(1 + size + column) + ","));
    }
  }
}

BOOST_AUTO_TEST_CASE(the_lexer_sees_one_space_for_a_run_of_white_space) {
  detail::JsonFeed feed("[1 \r\n\t,\n\n\"a  b\"]\n\n");
  std::string seen;
  for (int c = feed.next(); c != EOF; c = feed.next()) seen += static_cast<char>(c);
  BOOST_TEST(seen == R"([1 , "a  b"] )");
  const std::string broken = "[" + std::string(1000, '\n') + "  x";
  BOOST_TEST(contains(error_of([&] { JsonDocument{broken}; }).message(), "line 1001, column 3,"));
}

BOOST_AUTO_TEST_CASE(xml_that_is_not_well_formed_is_refused) {
  using namespace std::string_literals;
  for (const std::string& text : {"<a>]]></a>"s,
                                  "<a><!-- a -- b --></a>"s,
                                  "<a b='1'c='2'/>"s,
                                  "<a><u:b/></a>"s,
                                  "<a u:b=''/>"s,
                                  "<\u00b7a/>"s,
                                  "<a:b:c xmlns:a='u'/>"s,
                                  "<a xmlns:b=''/>"s,
                                  "<a xmlns:xml='u'/>"s,
                                  "<a xmlns:p='u' xmlns:q='u' p:k='' q:k=''/>"s,
                                  "<a/><![CDATA[]]>"s,
                                  "<?xml encoding='UTF-8'?><a/>"s,
                                  "<?xml version=\"1.0'?><a/>"s,
                                  "<?xml version='2'?><a/>"s,
                                  " <?xml version='1.0'?><a/>"s,
                                  "<?xml version='1.0' standalone='so'?><a/>"s,
                                  "<?xml version='1.0' encoding='UTF-16'?><a/>"s,
                                  "\ufeff<a/>"s,
                                  "<\0a\0/\0>\0"s,
                                  "\xff\xfe<\0a\0/\0>\0"s}) {
    BOOST_TEST_INFO(text);
    BOOST_TEST(contains(error_of([&] { XmlDocument{text}; }).message(), "at line 1, column"));
  }
}

BOOST_AUTO_TEST_CASE(a_namespace_cannot_be_copied_without_bound) {
  const auto declaring = [](std::size_t size) {
    return "<a xmlns:p='" + std::string(size, 'u') + "'";
  };
  std::string in_one_tag = declaring(20'000);
  for (int i = 0; i < 200; ++i) in_one_tag += " p:a" + std::to_string(i) + "=''";
  std::string in_many = declaring(4000) + ">";
  for (int i = 0; i < 1000; ++i) in_many += "<b p:a=''/>";
  for (const std::string& text : {in_one_tag + "/>", in_many + "</a>"}) {
    BOOST_TEST(contains(error_of([&] { XmlDocument{text}; }).message(), "16 times its size"));
  }

  std::string new_names = "<a>";
  for (int i = 0; i < 26 * 26 * 26; ++i) {
    new_names += '<';
    for (const int unit : {1, 26, 26 * 26}) new_names += static_cast<char>('a' + i / unit % 26);
    new_names += "/>";
  }
  BOOST_TEST(XmlDocument(new_names + "</a>").root().first_child().name() == "aaa");
}

BOOST_AUTO_TEST_CASE(a_detached_element_has_its_exact_bytes_and_the_namespaces_in_scope) {
  for (const std::string end : {"/>", "></p:c\n>"}) {
    const std::string text =
        "<a xmlns='1' xmlns:p='2' xmlns:q='3'><b xmlns:p='4&#9;'><c/><p:c\txmlns:q='5' k='v'" +
        end + " </b></a>";
    const XmlDocument document(text);
    const detail::XmlElement last = document.root().first_child().first_child().next();
    BOOST_TEST(last.is("4\t", "c"));
    BOOST_TEST(last.attribute("", "k").value_or("") == "v");
    detail::Buffer detached;
    document.put_detached(detached, last);
    BOOST_TEST(text_of(detached.view()) ==
               "<p:c xmlns:p=\"4&#9;\" xmlns=\"1\"\txmlns:q='5' k='v'" + end);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
