import test from 'ava';
import fc from 'fast-check';
import { parseBytes, parseHertz, parseSectors } from '../../dist/common/quantity.js';
import { decodeText, encodeUtf8, parseJson } from '../../dist/common/text.js';

test('sectors, sizes and clocks are read as people type them', (t) => {
  const sectors = {
    2048: 2048,
    '0x800': 2048,
    '0X1B': 27,
    '010': 10,
    '2048s': 2048,
    '1MiB': 2048,
    '1 mib': 2048,
    '1M': 2048,
    '1.5GiB': 3145728,
    '512B': 1,
    '8GB': 15625000,
    '1_000': 1000,
  };
  for (const [text, value] of Object.entries(sectors))
    t.is(parseSectors(text, '--lba'), value, text);
  t.is(parseBytes('4kB', 'size'), 4000);
  for (const text of ['24.75MHz', '24750 kHz', '24750000', '24.75m', '24750000Hz'])
    t.is(parseHertz(text, '--clock'), 24_750_000);
});

test('what is malformed or ambiguous is refused, and never rounded', (t) => {
  const bad = [
    '',
    '-1',
    '1.5',
    '2.048',
    '1,024',
    '1e3',
    '12x',
    '0x',
    '0x1MiB',
    '1MB',
    '100B',
    '0.1KiB',
    'Infinity',
    '9'.repeat(17),
    '1 2',
    '1constructor',
  ];
  for (const text of bad)
    t.throws(
      () => parseSectors(text, '--lba'),
      { code: 'BAD_ARGUMENT', message: /^--lba cannot be/ },
      text,
    );
});

test('text is the same in every encoding that editors save', (t) => {
  const property = fc.property(fc.string({ unit: 'grapheme' }), (tail) => {
    const text = `{ ${tail}\n`;
    const crlf = text.replace('\n', '\r\n');
    const forms = [
      Buffer.from(`\ufeff${crlf}`),
      Buffer.from(crlf, 'utf16le'),
      Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    ];
    return (
      Buffer.from(text).equals(encodeUtf8(text)) &&
      forms.every((bytes) => decodeText(bytes, 'f') === text)
    );
  });
  t.notThrows(() => fc.assert(property, { seed: 1 }));
  t.throws(() => decodeText(Buffer.from('café', 'latin1'), 'f'), { message: /save it as UTF-8/ });
  t.throws(() => parseJson(Buffer.from('['.repeat(1e6)), 'f'), { message: /nested more than 32/ });
});
