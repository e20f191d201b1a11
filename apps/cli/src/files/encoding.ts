export type UnicodeEncoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be';

/** Judged by the byte order mark, or else by where the first character's zero bytes are. */
export function unicodeEncoding(start: Buffer): UnicodeEncoding {
  const hex = start.subarray(0, 4).toString('hex');
  if (/^(fffe|(?!00)..00)0000/.test(hex)) return 'utf-32le';
  if (/^0000(feff|00(?!00))/.test(hex)) return 'utf-32be';
  if (/^(fffe|(?!00)..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00(?!00)..)/.test(hex) ? 'utf-16be' : 'utf-8';
}
