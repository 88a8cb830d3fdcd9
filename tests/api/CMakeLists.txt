add_library(api_mistakes OBJECT mistakes.cpp)
vouch_set_flags(api_mistakes)
target_compile_options(api_mistakes PRIVATE -O0)
target_link_libraries(api_mistakes PRIVATE vouch::vouch)

add_test(NAME api COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/test_api.py ${CMAKE_CXX_COMPILER})
