// Copies a file through a stream, with a progress line: copy_file [FROM TO]
// With no arguments it copies itself into a temporary file, and removes that.
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <iostream>
#include <vouch/vouch.hpp>

namespace fs = std::filesystem;

struct Files {
  static constexpr std::string_view name = "Files";
  vouch::AuthEnc<std::int64_t(vouch::Stream<vouch::Bytes>)> upload{"Upload", {"chunks"}};
};

constexpr std::size_t chunk_size = 64 << 10;

vouch::Task<std::int64_t> store(fs::path path, vouch::Reader<vouch::Bytes>& in) {
  const fs::path draft = path.string() + ".part";
  std::ofstream file(draft, std::ios::binary);
  std::int64_t size = 0;
  while (auto chunk = co_await in.read()) {
    file.write(reinterpret_cast<const char*>(chunk->data()), std::ssize(*chunk));
    size += std::ssize(*chunk);
  }
  file.close();
  if (!file) throw vouch::Error{vouch::Code::internal, "the copy cannot be written"};
  fs::rename(draft, path);  // only a clean end gets this far
  co_return size;
}

vouch::Task<> send(Files files, fs::path path) {
  const std::uintmax_t chunks = (fs::file_size(path) + chunk_size - 1) / chunk_size;
  std::ifstream file(path, std::ios::binary);
  auto up = co_await files.upload();
  while (file.peek() != EOF) {
    vouch::Bytes chunk(chunk_size);
    file.read(reinterpret_cast<char*>(chunk.data()), std::ssize(chunk));
    chunk.resize(file.gcount());
    co_await up.write(chunk);
    if (isatty(STDERR_FILENO) != 0) std::cerr << '\r' << up.delivered() << " of " << chunks << "  ";
  }
  if (!file.eof() || file.bad()) throw std::runtime_error("cannot read " + path.string());
  const std::int64_t size = co_await up.finish();
  if (isatty(STDERR_FILENO) != 0) std::cerr << '\r' << up.delivered() << " of " << chunks << '\n';
  std::cout << (std::cmp_equal(size, fs::file_size(path)) ? "copied whole\n" : "it has changed\n");
}

int main(int argc, char** argv) try {
  const bool named = argc == 3;
  if (!named && argc != 1) throw std::runtime_error("usage: copy_file [FROM TO]");
  const fs::path from = named ? argv[1] : "/proc/self/exe";
  const fs::path to =
      named ? argv[2] : fs::temp_directory_path() / ("copy-" + std::to_string(getpid()));

  vouch::Authority ca;
  const vouch::Principal alice{"Alice"}, bob{"Bob"};
  boost::asio::io_context io;
  vouch::Server server{io.get_executor(), ca.issue(bob)};
  server.add<Files>().on(&Files::upload,
                         [&](vouch::Reader<vouch::Bytes>& in) { return store(to, in); });
  const std::string address = server.listen("tcp://127.0.0.1:0");
  co_spawn(io, server.run(), vouch::rethrow);

  const vouch::Client client{io.get_executor(), ca.issue(alice)};
  co_spawn(io, send(client.proxy<Files>(address, bob), from), [&](const std::exception_ptr& error) {
    vouch::rethrow(error);
    server.shutdown();
  });
  io.run();
  if (!named) fs::remove(to);
} catch (const std::exception& error) {
  std::cerr << "copy_file: " << error.what() << '\n';
  return 1;
}
