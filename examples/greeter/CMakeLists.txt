cmake_minimum_required(VERSION 3.25)
project(greeter CXX)

find_package(vouch 1 REQUIRED)

add_executable(server server.cpp)
add_executable(client client.cpp)
target_link_libraries(server PRIVATE vouch::vouch)
target_link_libraries(client PRIVATE vouch::vouch)
