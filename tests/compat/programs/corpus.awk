# About 9 MB of word-like text. It has enough lines for sort to use four threads.
function draw(bound) {
    state = state * 48271 % 2147483647
    return state % bound
}

BEGIN {
    state = 1
    count = split("ka lo mi tu ne sa ri to ve du", syllables)
    for (line = 0; line < 300000; line++) {
        text = ""
        for (n = 6 + draw(12); n > 0; n--)
            text = text syllables[1 + draw(count)] (draw(3) ? "" : " ")
        print text draw(1000)
    }
}
