package completion

import "testing"

// Whatever is typed, the part that bash keeps is within the last word.
func FuzzSplitTyped(f *testing.F) {
	f.Add(`casstor cat a:b@"c \" d`, false)
	f.Add("casstor cat \\\n'it\\'s' @", true)
	f.Fuzz(func(t *testing.T, text string, isFish bool) {
		if typed := splitTyped(text, isFish, "@:="); typed.kept < 0 || typed.kept > len(typed.words[len(typed.words)-1]) {
			t.Errorf("%q became %+v", text, typed)
		}
	})
}
