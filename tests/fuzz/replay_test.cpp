// Runs each fuzz target on its corpus, which holds every input that ever found a fault.
#include "tests/fuzz/targets.hpp"
#include "tests/support/checks.hpp"
#include "text/internal/files.hpp"

namespace vouch::test {
namespace {

void replay(const char* name, void (*target)(ByteView)) {
  const std::filesystem::path corpus = VOUCH_SOURCE_DIR "/tests/fuzz/corpus";
  std::size_t inputs = 0;
  for (const auto& file : std::filesystem::directory_iterator(corpus / name)) {
    try {
      target(detail::read_file(file.path()).view());
    } catch (const std::exception& failure) {
      BOOST_ERROR(file.path() << ": " << failure.what());
    }
    ++inputs;
  }
  BOOST_TEST(inputs > 0U);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(corpus)

BOOST_AUTO_TEST_CASE(frames_and_control) { replay("machines", fuzz_machines); }
BOOST_AUTO_TEST_CASE(the_providers_fields) { replay("providers", fuzz_providers); }
BOOST_AUTO_TEST_CASE(files_and_addresses) { replay("files", fuzz_files); }
BOOST_AUTO_TEST_CASE(invitations) { replay("invitations", fuzz_invitations); }
BOOST_AUTO_TEST_CASE(the_steps_of_streams) { replay("steps", fuzz_steps); }
BOOST_AUTO_TEST_CASE(http_and_streams_of_frames) { replay("streams", fuzz_streams); }
BOOST_AUTO_TEST_CASE(envelopes_values_and_descriptions) { replay("text", fuzz_text); }
BOOST_AUTO_TEST_CASE(websocket_and_tunnels) { replay("websocket", fuzz_websocket); }

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
