add_library(docs_snippets OBJECT api_snippets.cpp snippets.cpp stream_snippets.cpp)
vouch_set_flags(docs_snippets)
target_compile_options(docs_snippets PRIVATE -O0)
target_link_libraries(docs_snippets PRIVATE vouch::vouch)

add_test(NAME docs COMMAND ${VOUCH_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_docs.py)
