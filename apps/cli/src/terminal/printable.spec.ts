import fc from 'fast-check';
import { printable, printableJson } from './printable.js';

test('spells out what a terminal would obey, and leaves other text alone', () => {
  expect(printable('\x1b[2J\x9b\r\n\u202e')).toBe('\\u001b[2J\\u009b\\u000d\\u000a\\u202e');
  expect(printable('josé 山田 😀')).toBe('josé 山田 😀');
});

test('JSON keeps its value, and has no control but its own line ends', () => {
  const unit = fc.constantFrom(...Array.from('\x1b\x7f\x9b\n\\"a\u202e\u2028\u{e0041}😀'));
  const keepsValue = fc.property(fc.string({ unit }), (text) => {
    const json = printableJson({ text }, 2);
    expect(JSON.parse(json)).toEqual({ text });
    expect(json.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}\p{Zl}]/u);
  });
  fc.assert(keepsValue, { seed: 6 });
});
