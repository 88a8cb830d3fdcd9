// Buffers, and the blocks under them.
#include <boost/test/unit_test.hpp>
#include <thread>

#include "core/internal/shared_bytes.hpp"

namespace vouch::detail {

BOOST_AUTO_TEST_SUITE(memory)

BOOST_AUTO_TEST_CASE(a_buffer_grows_at_its_front_and_moves_only_without_headroom) {
  for (const std::size_t size : {0, 1, 2000, 100'000}) {
    const std::string body(size, 'b');
    Buffer buffer(Buffer::Headroom{4});
    buffer.put(body);
    const std::uint8_t* const first = buffer.data();
    buffer.prepend(bytes_of("head"));
    BOOST_TEST((size == 0 || buffer.data() + 4 == first));
    buffer.prepend(bytes_of("more "));
    buffer.put(body);
    BOOST_TEST((text_of(buffer.view()) == std::string("more head").append(2 * size, 'b')));
  }
}

BOOST_AUTO_TEST_CASE(a_part_of_shared_bytes_outlives_the_whole) {
  SharedBytes whole = Buffer(bytes_of("one two three"));
  const SharedBytes part = whole.part(whole.view().subspan(4, 3));
  BOOST_TEST(lies_in(part.view(), whole.view()));
  BOOST_TEST(!lies_in(whole.view(), part.view()));
  whole = Buffer(bytes_of("four five six"));
  BOOST_TEST(text_of(part.view()) == "two");
  BOOST_TEST(part.memory() >= 13U);
}

BOOST_AUTO_TEST_CASE(blocks_never_overlap_whichever_thread_gave_them_back) {
  const auto make_many = [] {
    std::vector<Buffer> buffers;
    for (std::size_t size = 1; size < 3000; ++size) {
      buffers.emplace_back(Bytes(size, static_cast<std::uint8_t>(size)));
    }
    return buffers;
  };
  std::vector<Buffer> buffers = make_many();
  std::thread([&] {
    buffers.clear();
    buffers = make_many();
  }).join();
  const std::vector<Buffer> more = make_many();
  buffers = make_many();
  for (const Buffer& each : more) buffers.push_back(each);
  for (const Buffer& each : buffers) {
    BOOST_TEST((each.to_bytes() == Bytes(each.size(), static_cast<std::uint8_t>(each.size()))));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::detail
