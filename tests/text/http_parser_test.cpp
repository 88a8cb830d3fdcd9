// The HTTP parser by itself. Beast's releases differ in how much of a chunked body they take at
// once.
#include <boost/test/unit_test.hpp>

#include "transport/src/http/parser.hpp"
#include "vouch/core/error.hpp"

namespace vouch::test {
namespace {

const std::string chunked_head = "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";

/// The body of the one message that the pieces make, or why there is none.
std::string parsed(const std::vector<std::string>& pieces) try {
  detail::HttpParser parser(detail::HttpParser::Reads::requests);
  std::string held;
  for (const std::string& piece : pieces) {
    held += piece;
    while (!parser.done()) {
      const std::size_t taken = parser.put(held);
      if (taken == 0) break;
      held.erase(0, taken);
      parser.limit_body(1 << 20);
    }
  }
  return parser.done() && held.empty() ? std::string(text_of(parser.body().view())) : "stalled";
} catch (const Error& error) {
  return error.message();
}

std::string parsed_as(const std::string& charset, const std::string& body) {
  return parsed({"POST / HTTP/1.1\r\nHost: a\r\nContent-Type: text/xml; charset=" + charset +
                 "\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(http_parser)

BOOST_AUTO_TEST_CASE(a_chunked_body_ends_when_its_last_crlf_comes_alone) {
  BOOST_TEST(parsed({chunked_head + "2\r\nhi\r\n0\r\n", "\r\n"}) == "hi");
  BOOST_TEST(parsed({chunked_head + "2\r\nhi\r\n0\r\nTrailer: x\r\n", "\r\n"}) == "hi");
  BOOST_TEST(parsed({chunked_head + "0\r\n", "\r\n"}) == "");
}

BOOST_AUTO_TEST_CASE(a_chunked_body_may_be_cut_anywhere) {
  for (const auto& [body, data] : {std::pair<std::string, std::string>{"0\r\n\r\n", ""},
                                   {"1\r\nh\r\n1;x=y\r\ni\r\n0\r\n\r\n", "hi"},
                                   {"2\r\nhi\r\n00;x\r\nHost: b\r\n\r\n", "hi"}}) {
    for (std::size_t first = 0; first <= body.size(); ++first) {
      for (std::size_t second = first; second <= body.size(); ++second) {
        BOOST_TEST(parsed({chunked_head + body.substr(0, first), body.substr(first, second - first),
                           body.substr(second)}) == data);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(framing_keeps_to_its_limit_however_it_arrives) {
  std::vector<std::string> trailers{chunked_head + "0\r\n"};
  trailers.resize(1000, "X-Pad: 0123456789\r\n");
  trailers.emplace_back("\r\n");
  BOOST_TEST(parsed(trailers) == "a chunk's line, or the trailers, are over 16 KiB");
  const auto with_extension = [](std::size_t size) {
    return parsed({chunked_head + "2;" + std::string(size, 'x') + "\r\nhi\r\n0\r\n\r\n"});
  };
  BOOST_TEST(with_extension(16'000) == "hi");
  BOOST_TEST(with_extension(17'000) == "a chunk's line, or the trailers, are over 16 KiB");
}

BOOST_AUTO_TEST_CASE(a_request_of_http_1_1_has_one_host) {
  const auto with = [](const std::string& rest) { return parsed({"GET / HTTP/" + rest + "\r\n"}); };
  BOOST_TEST(with("1.1\r\n") == "the HTTP head has no Host");
  BOOST_TEST(with("1.0\r\nHost: a\r\nhost: a\r\n") == "the HTTP head has two Hosts");
  BOOST_TEST(with("1.1\r\nHost: a, b\r\n") == "the HTTP head's Host is not a name and a port");
  for (const char* sound : {"1.0\r\n", "1.1\r\nHost:\r\n", "1.1\r\nHost: [::1]:80\r\n"}) {
    BOOST_TEST(with(sound) == "");
  }
}

BOOST_AUTO_TEST_CASE(a_body_is_never_read_in_another_charset_than_was_stated) {
  const std::string wide("<\0a\0", 4);
  BOOST_TEST(parsed_as("ISO-8859-1", "<a>") == "<a>");
  BOOST_TEST(parsed_as("utf-16", wide) == wide);
  for (const auto& [charset, body] : {std::pair<std::string, std::string>{"iso-8859-1", "é"},
                                      {"windows-1252", "\xe9"},
                                      {"us-ascii", wide},
                                      {"utf-16", "<a>"}}) {
    BOOST_TEST(parsed_as(charset, body).find("send UTF-8") != std::string::npos);
  }
  BOOST_TEST(parsed_as("latin1; charset=utf-8", "é") == "the HTTP head has two charsets");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
