// How the RAM image's prompt splits a line.
import { execFileSync } from 'node:child_process';
import test from 'ava';
import { splitWords } from '../../../dist/cli/board/init/words.js';

test('words are split as sh splits them', (t) => {
  for (const line of [
    'read  --lba\t0 ',
    `a 'b c' "d e" f\\ g`,
    `x '' "" a'b'"c"d`,
    String.raw`"a\"b" "a\\b" "a\b" 'a\b' \' "it's" 'é|>'`,
  ]) {
    const theirs = execFileSync('sh', ['-c', `printf '%s\\n' ${line}`], { encoding: 'utf8' });
    t.deepEqual(splitWords(line), theirs.split('\n').slice(0, -1));
  }
  t.deepEqual(splitWords('  '), []);
});

test('what only a shell could do is refused, and so is an unfinished line', (t) => {
  for (const [line, message] of [
    ['read --output - | gzip', /has no \|/],
    ['info>file', /has no >/],
    ['info; erase', /has no ;/],
    ['write "a b', /closing "/],
    ["write it's", /closing '/],
    ['write a\\', /ends in a backslash/],
    ['\x1b[Ainfo', /control character/],
    ['info\0erase', /control character/],
  ])
    t.throws(() => splitWords(line), { code: 'BAD_ARGUMENT', message }, line);
});
