// The code of docs/guides/streams.md and docs/reference/streams.md that no example has.
#include <iostream>
#include <vouch/vouch.hpp>
//
#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/steady_timer.hpp>

namespace stream_snippets {

struct Files {
  static constexpr std::string_view name = "Files";
  vouch::AuthEnc<vouch::Stream<vouch::Bytes>(std::string)> download{"Download", {"path"}};
  vouch::AuthEnc<std::int64_t(std::string, vouch::Stream<vouch::Bytes>)> upload{"Upload",
                                                                                {"path", "chunks"}};
  vouch::AuthEnc<vouch::Stream<std::string>(vouch::Stream<std::string>)> chat{"Chat", {"notes"}};
};

vouch::Task<> download(vouch::Call&, std::string path, vouch::Writer<vouch::Bytes>& out);
vouch::Task<std::int64_t> upload(vouch::Call&, std::string path, vouch::Reader<vouch::Bytes>& in);
vouch::Task<> chat(vouch::Call&, vouch::Reader<std::string>& in, vouch::Writer<std::string>& out);

void serve(vouch::Server& server) {
  server.add<Files>()
      .on(&Files::download, download)
      .on(&Files::upload, upload)
      .on(&Files::chat, chat);
}

vouch::Task<> talk(Files files, boost::asio::steady_timer& timer) {
  auto chat = co_await files.chat();
  co_await chat.write("hello");

  using namespace boost::asio::experimental::awaitable_operators;
  timer.expires_after(std::chrono::seconds(5));
  const auto first = co_await (chat.ready() || timer.async_wait(boost::asio::use_awaitable));
  if (first.index() == 1) std::cout << "nothing yet\n";

  co_await chat.finish();
  while (auto note = co_await chat.read()) std::cout << *note << '\n';
}

}  // namespace stream_snippets
