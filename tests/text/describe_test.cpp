// Descriptions: who may have one, and what a client accepts as one.
#include "services/internal/describe.hpp"
#include "envelopes/internal/json_values.hpp"
#include "envelopes/internal/wsdl.hpp"
#include "tests/text/wire.hpp"

namespace vouch::test {
namespace {

struct Named {
  std::string name;
};
BOOST_DESCRIBE_STRUCT(Named, (), (name))

struct Describing {
  static constexpr std::string_view name = "Shop";
  None<Named()> describe{"vouch.describe"};
};

detail::ServiceDescription description_from(const std::string& json) {
  detail::Buffer bytes;
  detail::CborWriter out(bytes);
  detail::value_from_json(*detail::describing_contract()->methods[0].result,
                          detail::JsonDocument(json).root(), out);
  detail::CborReader in(bytes.view());
  return detail::read_description(in);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(descriptions)

BOOST_AUTO_TEST_CASE(a_description_holds_all_of_its_contract) {
  const auto& contract = *detail::description_of<shop::Shop>();
  const detail::Buffer bytes = detail::write_description(contract);
  detail::CborReader in(bytes.view());
  const detail::ServiceDescription read = detail::read_description(in);
  BOOST_TEST(detail::write_description(read).to_bytes() == bytes.to_bytes());
  BOOST_TEST(read.xml_namespace == contract.xml_namespace);
  BOOST_TEST(read.methods.back().level == Level::auth);
  const detail::Type& sample = *read.methods.back().result;
  BOOST_TEST(sample.fields.back().type->item == &sample);
}

BOOST_FIXTURE_TEST_CASE(the_wsdl_has_each_level_and_the_address_that_was_asked, HttpFixture) {
  const std::string wsdl = get("/api/Shop?wsdl").body;
  BOOST_TEST(contains(wsdl, R"(name="Mirror" vouch:level="Auth")"));
  BOOST_TEST(contains(wsdl, R"(location="http://bank.test/api/Shop")"));
  const std::string odd =
      exchange("GET /Shop?WSDL HTTP/1.1\r\nHost: \"><\xff\r\nX-Forwarded-Proto: https\r\n\r\n")
          .body;
  BOOST_TEST(contains(odd, R"(location="https://&quot;&gt;&lt;\xff/Shop")"));
  BOOST_TEST(get("/Absent?wsdl").head.status == 404U);
}

BOOST_AUTO_TEST_CASE(a_namespace_stays_text_in_xml) {
  const detail::ServiceDescription service{"S", R"(urn:s?a="<&)"};
  BOOST_TEST(contains(detail::write_wsdl(service, ""), R"(xmlns:tns="urn:s?a=&quot;&lt;&amp;")"));
}

BOOST_AUTO_TEST_CASE(an_owner_can_require_authentication_for_descriptions) {
  HttpFixture f({}, Keying::session_key, {.describe = Level::auth});
  BOOST_TEST(f.get("/Shop?wsdl").head.status == 403U);
  for (const Envelope envelope : {Envelope::binary, Envelope::json, Envelope::soap}) {
    const auto describe = f.proxy<Describing>(envelope).describe;
    BOOST_TEST(is_error(f.failure(describe()), Code::level_too_low, Outcome::not_executed));
    BOOST_TEST(f.wait(describe.at_least(Level::auth)()).name == "Shop");
  }
}

BOOST_AUTO_TEST_CASE(a_caller_that_may_call_nothing_gets_no_description) {
  HttpFixture f({}, Keying::session_key, {.rules = AccessRules()});
  BOOST_TEST(f.get("/Shop?wsdl").head.status == 403U);
  BOOST_TEST(
      f.failure(f.proxy<Describing>(Envelope::json).describe.at_least(Level::auth)()).code() ==
      Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(a_description_that_no_contract_could_give_is_refused) {
  const std::string good = R"({"name":"S","xml_namespace":"urn:s",
    "methods":[{"name":"M","level":"Auth","idempotent":false,"result":{"kind":"void"},
                "parameters":[{"name":"p","type":{"kind":"int32"}}]}],
    "structs":[{"name":"T","fields":[]}],"enums":[{"name":"E","values":["a"]}]})";
  BOOST_TEST(description_from(good).methods.size() == 1U);
  const std::vector<std::pair<std::string, std::string>> changes{
      {R"("M")", R"("vouch.<x>")"},
      {R"("p")", R"("p/><q")"},
      {R"("T")", R"("\u001b[2J")"},
      {R"("T")", R"("E")"},
      {R"("a")", R"("a b")"},
      {"urn:s", R"(\n)"},
      {"Auth", "Whatever"},
      {"int32", "int0"},
      {"int32", "void"},
      {"int32", "list"},
      {R"("int32")", R"("map","item":{"kind":"bool"})"},
      {R"("int32")", R"("struct","name":"E")"},
      {R"("int32")", R"("optional","item":{"kind":"optional","item":{"kind":"bool"}})"}};
  for (const auto& change : changes) {
    BOOST_TEST_INFO(change.second);
    BOOST_CHECK_THROW(description_from(replaced(good, change.first, change.second)), Error);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
