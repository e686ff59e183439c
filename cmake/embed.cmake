# Writes OUTPUT, a C file that defines the EmbeddedFile table NAME for FILES, which lie below ROOT.

list(SORT FILES)
set(rows "")
foreach(file IN LISTS FILES)
    file(RELATIVE_PATH path ${ROOT} ${file})
    file(READ ${file} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND rows "    {\"${path}\", \"${escaped}\"},\n")
endforeach()
file(WRITE ${OUTPUT}
     "#include \"common/base/embedded.h\"\n\nconst EmbeddedFile ${NAME}[] = {\n${rows}    {0},\n};\n")
