package completion

// The scripts below call completeLineWord, and those that an earlier release has installed
// call completeWord. No answer means that the shell should offer files.
const (
	completeLineWord = "__complete-line"
	completeWord     = "__complete"
)

const bashCompletion = `_casstor() {
    local line
    COMPREPLY=()
    while IFS= read -r line; do
        COMPREPLY+=("$line")
    done < <("$1" __complete-line bash "${COMP_LINE:0:COMP_POINT}" "$COMP_WORDBREAKS" 2>/dev/null)
    [[ ${COMPREPLY-} == */ ]] && compopt -o nospace 2>/dev/null
    return 0
}
complete -o default -F _casstor casstor
`

const zshCompletion = `#compdef casstor
_casstor() {
    local -a found
    found=(${(f)"$(${(Q)words[1]} __complete-line zsh "${(j: :)words[1,CURRENT]}" 2>/dev/null)"})
    if (( $#found )); then
        compadd -S '' -- ${(M)found:#*/}
        compadd -- ${found:#*/}
    else
        compset -P 1 '--*='
        _files
    fi
}
if [[ $funcstack[1] == _casstor ]]; then
    _casstor
else
    (( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i }
    compdef _casstor casstor
fi
`

const fishCompletion = `function __casstor_complete
    casstor __complete-line fish (commandline -cp | string collect) 2>/dev/null
end
complete -c casstor -n '__casstor_complete | string length -q' -f -a '(__casstor_complete)'
`

func Scripts() map[string]string {
	return map[string]string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}
}
