// SOAP as other stacks write it, and as intermediaries change it.
#include <boost/locale/encoding_utf.hpp>

#include "envelopes/internal/envelope.hpp"
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

const std::string shop_xmlns = R"( xmlns="urn:shop")";

std::string enveloped(const std::string& body, const std::string& header = "") {
  return R"(<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/">)" +
         (header.empty() ? "" : "<e:Header>" + header + "</e:Header>") + "<e:Body>" + body +
         "</e:Body></e:Envelope>";
}

std::string soap_call(const std::string& method, const std::string& arguments) {
  return "<" + method + shop_xmlns + ">" + arguments + "</" + method + ">";
}

std::string soap_say(const std::string& text) {
  return enveloped(soap_call("Say", "<text>" + text + "</text>"));
}

std::string in_utf16(const std::string& text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : boost::locale::conv::utf_to_utf<char16_t>(text)) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

std::string times(int count, const std::string& piece) {
  std::string all;
  while (count-- > 0) all += piece;
  return all;
}

struct SoapFixture : HttpFixture {
  std::string said(const std::string& request) {
    return between(post(Envelope::soap, "/Shop", request).body, "<SayResult>", "</SayResult>");
  }
  std::string fault_for(const std::string& request, std::string_view target = "/Shop") {
    return between(post(Envelope::soap, target, request).body, "<soap:Fault", "</soap:Fault>");
  }

  /// A protected request that Bob has never seen, in a context that he would accept.
  std::string intercepted(Level level) {
    Intermediary eve(*this, Envelope::soap);
    std::string request;
    error_of([&] {
      eve.carry(eve.lab.count.at_least(level)(), [&](const HttpMessage& seen) {
        request = seen.body;
        return http_response({{.status = 413}, ""});
      });
    });
    return request;
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(soap, SoapFixture)

BOOST_AUTO_TEST_CASE(the_papers_samples_get_an_authentication_fault) {
  const std::string sample = R"(<?xml version="1.0" encoding="utf-8"?>
<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"
               xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
               xmlns:xsd="http://www.w3.org/2001/XMLSchema">
  <soap:Header>
    <DSHeader xmlns="http://tempuri.org/">
      <callerid>Alice</callerid>
      <calleeid>Bob</calleeid>
      <np>13</np>
      <nq>42</nq>
      <signature>
        00:11:22:33:44:55:66:77:88:99:AA:BB:CC:DD:EE:FF:00:11:22:33
      </signature>
    </DSHeader>
  </soap:Header>
  <soap:Body>BODY</soap:Body>
</soap:Envelope>)";
  for (const char* body :
       {R"(<Balance xmlns="http://tempuri.org/"><account>12345</account></Balance>)", "00:11:22"}) {
    const HttpMessage answer =
        post(Envelope::soap, "/BankingService", replaced(sample, "BODY", body));
    BOOST_TEST(answer.head.status == 500U);
    BOOST_TEST(contains(answer.body, "<faultcode>soap:Client</faultcode>"));
    BOOST_TEST(contains(answer.body, "<name>authentication_failed</name>"));
  }
}

BOOST_AUTO_TEST_CASE(other_spellings_read_as_a_clean_request_does) {
  const std::string clean = soap_say("é😀");
  const std::string declared = "\ufeff<?xml version='1.0' encoding='UTF-16'?>\r\n" + clean;
  const std::string prefixed =
      replaced(enveloped("\r\n <s:Say>\r\n <later/><s:text >é😀</s:text\n>\r\n</s:Say>"), "xmlns:e",
               "xmlns:s='urn:&#115;hop' xmlns:e");
  for (const std::string& request :
       {clean, "\ufeff" + clean, in_utf16(declared, false), in_utf16(declared, true),
        in_utf16(clean, false), prefixed,
        replaced(prefixed, "<s:text >é😀</s:text\n>", "<text>é😀</text>"),
        "<!-- <a> -->" + clean + "<!-- & -->\n", soap_say("<![CDATA[é]]><!-- x -->&#x1F600;")}) {
    BOOST_TEST(said(request) == "é😀");
  }
}

BOOST_AUTO_TEST_CASE(white_space_in_a_string_is_kept) {
  BOOST_TEST(said(soap_say("")) == "");
  BOOST_TEST(said(soap_say(" \t ")) == " \t ");
  BOOST_TEST(said(soap_say(" <!-- --> <![CDATA[ ]]> ")) == "    ");
  BOOST_TEST(said(soap_say("a\r\nb\n\rc&#13;")) == "a\nb\n\nc&#13;");
}

BOOST_AUTO_TEST_CASE(bad_xml_is_a_fault_that_names_the_place) {
  const std::string clean = soap_say("x");
  std::string attributes;
  for (int i = 0; i < 200; ++i) attributes += " a" + std::to_string(i) + "=''";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\n<!DOCTYPE e [<!ENTITY x 'y'>]>" + clean, "at line 2, column 1, the XML has a DOCTYPE"},
      {"<?xml version='1.0' encoding='UTF-7'?>" + clean, "send UTF-8"},
      {replaced(clean, "<e:Body>", "+ADw-<e:Body>"), "text outside its Header and Body"},
      {replaced(clean, "<e:Body", "<e:Body " + std::string(5000, 'a') + "=''"), "over 4 KiB"},
      {replaced(clean, "<e:Body", "<e:Body xmlns='" + std::string(5000, 'a') + "'"), "over 4 KiB"},
      {soap_say("<?php ?>"), "processing instruction"},
      {soap_say("\n\n&x;"), "at line 3, column 1, the XML has a '&amp;'"},
      {soap_say("a&#0;b"), "allowed character"},
      {soap_say("a\x01"), "byte 0x01"},
      {soap_say("\xe9 "), "byte 0xe9"},
      {"<?xml version='1.0' encoding='latin1'?>" + soap_say("é"), "declares the encoding 'latin1'"},
      {clean + clean, "second root"},
      {clean + "x", "text outside"},
      {clean.substr(0, clean.find("</text>")), "ends inside an element"},
      {replaced(clean, "</text>", "</other>"), "another name"},
      {replaced(clean, "<text>", "<text a='' a=''>"), "repeated attribute"},
      {replaced(clean, "<text>", "<text" + attributes + ">"), "more than 128 attributes"},
      {enveloped("<p:Say/>"), "undeclared prefix 'p'"},
      {soap_say(times(200, "<a>")), "more than 98 deep"},
      {soap_say(times(1 << 20, "<a/>")), "more than 1,048,576 nodes"},
      {"", "has no element"},
      {enveloped(""), "empty Body"},
      {enveloped("<Say xmlns='urn:other'/>"), "must be in the namespace"}};
  for (const auto& [request, reason] : cases) BOOST_TEST(contains(fault_for(request), reason));
}

BOOST_AUTO_TEST_CASE(a_bad_value_is_a_fault_that_names_the_field) {
  const auto line = [](const std::string& count) {
    return "<lines><item><item>tea</item><count>" + count + "</count></item></lines>";
  };
  const std::vector<std::pair<std::string, std::string>> cases{
      {line("65536"), "'order.lines[0].count' is out of range: it must be from 0 to 65535"},
      {line("-1"), "out of range"},
      {line("12abc"), "whole number"},
      {line("1</count><count>2"), "'order.lines[0].count' is given twice"},
      {line("<b>1</b>"), "holds an element"},
      {"", "'order.lines' is missing"},
      {"<lines><Line/></lines>", "'Line' among its 'item's"},
      {"<lines>tea</lines>", "but has text"},
      {"<lines xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:nil='true'/>",
       "is not optional"},
      {"<lines/><size>medium</size>", "'order.size' is 'medium'"},
      {"<lines/><due>2030-01-31T12:00:00</due>", "needs a time zone"},
      {"<lines/><picture>a=b=</picture>", "should be base64"}};
  for (const auto& [order, reason] : cases) {
    BOOST_TEST(contains(fault_for(enveloped(soap_call("Repeat", "<order>" + order + "</order>"))),
                        reason));
  }
}

BOOST_AUTO_TEST_CASE(must_understand_and_the_version_are_honoured) {
  const auto with = [](const std::string& attributes) {
    return enveloped(soap_call("Say", "<text>x</text>"), "<Tx xmlns='urn:t' " + attributes + "/>");
  };
  BOOST_TEST(contains(fault_for(with("e:mustUnderstand='1'")), "soap:MustUnderstand"));
  BOOST_TEST(said(with("e:mustUnderstand='0'")) == "x");
  BOOST_TEST(said(with("e:mustUnderstand='1' e:actor='urn:a-firewall'")) == "x");
  BOOST_TEST(contains(fault_for(replaced(with(""), "schemas.xmlsoap.org/soap/envelope/",
                                         "www.w3.org/2003/05/soap-envelope")),
                      "soap:VersionMismatch"));
}

BOOST_AUTO_TEST_CASE(an_intermediary_may_add_headers_and_respell_what_is_not_protected) {
  Intermediary firewall(*this, Envelope::soap);
  const auto respell = [](std::string text) {
    text = replaced(text, "<soap:Header>",
                    "<soap:Header>\r\n<Via xmlns='urn:proxy'><hop>1</hop></Via>");
    text = replaced(text, "<signature>", "<signature>\r\n  ");
    return "\ufeff" +
           replaced(text, "<soap:Body>", "<soap:Body xmlns='urn:x'>\r\n<!-- checked -->");
  };
  for (const Level level : protected_levels) {
    BOOST_TEST(firewall.carry(firewall.lab.who.at_least(level)(), [&](HttpMessage request) {
      request.body = respell(request.body);
      HttpMessage answer = firewall.forward(request);
      BOOST_TEST(!!contains(request.body, "<Who xmlns=") == (level == Level::auth));
      BOOST_TEST(!!contains(answer.body, "<WhoResult>Alice</WhoResult>") == (level == Level::auth));
      answer.body = respell(answer.body);
      return http_response(answer);
    }) == "Alice");
  }
}

BOOST_AUTO_TEST_CASE(a_second_moved_or_wrapped_body_is_refused) {
  for (const Level level : protected_levels) {
    count = 0;
    const std::string request = intercepted(level);
    const std::string real = between(request, "<soap:Body>", "</soap:Body>");
    const std::string decoy = "<Claim xmlns='urn:vouch:Lab'/>";
    const std::string second_body = "</soap:Body><soap:Body>" + real;
    const std::string header = between(request, "<soap:Header>", "</soap:Header>");
    const auto in_header = [](const std::string& text, const std::string& content) {
      return replaced(text, "</soap:Header>",
                      "<W><soap:Body>" + content + "</soap:Body></W></soap:Header>");
    };
    for (const std::string& changed :
         {replaced(request, real, decoy + second_body), replaced(request, real, real + second_body),
          replaced(request, real, decoy + real), replaced(request, real, real + real),
          replaced(request, real, "text" + real), replaced(request, real, "<W>" + real + "</W>"),
          in_header(replaced(request, real, decoy), real), in_header(request, decoy),
          replaced(request, header, header + header),
          replaced(request, "<callerid>", "<callerid>Eve</callerid><callerid>")}) {
      BOOST_TEST(contains(fault_for(changed, "/Lab"), "soap:Client"));
    }
    BOOST_TEST(count == 0);
    post(Envelope::soap, "/Lab", request);
    BOOST_TEST(count == 1);
  }
}

BOOST_AUTO_TEST_CASE(the_shortcut_for_vouchs_own_spelling_reads_as_the_parser_does) {
  const auto read = [](const std::string& text) -> std::string {
    detail::TextExchange exchange{Envelope::soap};
    try {
      const auto frame = detail::read_text_request(bytes_of(text), "Lab", exchange);
      return exchange.caller + " " + exchange.owner + " " + std::string(text_of(frame.view()));
    } catch (const Error&) {
      return "refused";
    }
  };
  const std::string request = intercepted(Level::auth_enc);
  BOOST_TEST(read(request).starts_with("Alice Bob "));
  for (std::size_t at = 0; at <= request.size(); ++at) {
    if (at > 0 && at < request.size() &&
        request.substr(at - 1, 2).find_first_of("<>") == request.npos) {
      continue;  // changes at the edges of each name and text stand for those inside it
    }
    for (const char* added :
         {"x", " ", "&", "&#10;", "\x01", "\xff", "<a/>", "<a>b</c>", "<np>9</np>"}) {
      const std::string changed = std::string(request).insert(at, added);
      BOOST_TEST_INFO(changed);
      BOOST_TEST((read(changed) == read(changed + " ")));  // the space rules the shortcut out
    }
  }
}

BOOST_AUTO_TEST_CASE(what_the_envelope_says_must_be_what_was_sealed) {
  const std::string request = intercepted(Level::auth);
  for (const std::string& changed :
       {replaced(request, ">Alice<", ">Carol<"), replaced(request, ">Bob<", ">Carol<"),
        replaced(request, "<callerid>Alice</callerid>", ""), replaced(request, "<np>", "<np>1"),
        replaced(request, "<Count ", "<Count  "),
        replaced(request, "<signature>", "<signature>AAAA")}) {
    BOOST_TEST(contains(fault_for(changed, "/Lab"), "authentication_failed"));
  }
  BOOST_TEST(contains(fault_for(request, "/Shop"), "names a different service"));
  BOOST_TEST(contains(fault_for(request, "/"), "unknown_service"));
  BOOST_TEST(contains(fault_for(replaced(request, ">Auth<", ">None<"), "/Lab"), "level_too_low"));
  BOOST_TEST(count == 0);
}

BOOST_AUTO_TEST_CASE(a_fault_with_no_security_header_is_reported_as_unauthenticated) {
  Intermediary firewall(*this, Envelope::soap);
  const Error error = error_of([&] {
    firewall.carry(firewall.lab.count(), [](const HttpMessage&) {
      return http_response(
          {{.status = 500, .envelope = Envelope::soap},
           enveloped("<e:Fault><faultstring>Blocked by policy</faultstring></e:Fault>")});
    });
  });
  BOOST_TEST(contains(error.message(), "Blocked by policy"));
  BOOST_TEST(error.outcome() == Outcome::unknown);
  BOOST_TEST(!error.authenticated());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
