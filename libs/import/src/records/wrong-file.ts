const AS_CSV = 'Save it as CSV.';

/** Matched against the first bytes, read as Latin-1. */
const SIGNATURES: [start: string, description: string][] = [
  ['PK\x03\x04', `an Excel, Numbers or OpenDocument workbook (.xlsx, .ods), or a zip archive. ${AS_CSV}`],
  ['\xd0\xcf\x11\xe0', `an old or password-protected Excel workbook (.xls). ${AS_CSV}`],
  ['\x1f\x8b', 'compressed with gzip. Unpack it, or pipe it in: gunzip -c FILE | keymesh users import -'],
  ['\xfd7zXZ', 'compressed with xz. Unpack it first.'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd. Unpack it first.'],
  ['%PDF-', 'a PDF. Export the users as CSV or JSON.'],
  ['SQLite format 3', 'an SQLite database. Export the users as CSV or JSON.'],
  ['{\\rtf', 'rich text (RTF). Save it as plain text.'],
  ['PGDMP', 'a pg_dump archive. Pipe it in as SQL: pg_restore -f - FILE | keymesh users import -'],
  ['-----BEGIN PGP', 'encrypted. Pipe it in: gpg -d FILE | keymesh users import -'],
];

/** What a file is instead, if its first bytes show that it is no text to import. */
export function describeWrongBytes(start: Buffer): string | undefined {
  const text = start.toString('latin1', 0, 16);
  return SIGNATURES.find(([signature]) => text.startsWith(signature))?.[1];
}

export function describeWrongText(head: string): string | undefined {
  if (head.trim() === '') return 'empty.';
  if (/\0.?\0/s.test(head)) return 'binary, or a mixture of encodings. Give a CSV, JSON or JSON Lines file.';
  if (/^\s*```/.test(head)) return 'wrapped in a Markdown code fence. Delete the lines that start with ```.';
  if (/^(---\s+)?- (model|fields):/.test(head) || /^.{0,100}<django-objects/s.test(head)) {
    return 'a Django dump in YAML or XML. Make it again with dumpdata --format json.';
  }
  if (/^\s*(#.*\r?\n|version: 1\r?\n|\r?\n){0,30}dn::? /.test(head))
    return 'LDIF. Export the entries as CSV or JSON.';
  if (/^\s*hash_config\s*\{/.test(head)) {
    return "Firebase's hash parameters. Give it with --hash-config, beside the file of users.";
  }
  if (/^INSERT \[/im.test(head) || (/^GO *$/im.test(head) && /^(USE|INSERT|CREATE TABLE) /im.test(head))) {
    return 'a SQL Server script. Select the users with sqlcmd, or save the result as CSV with its header.';
  }
  if (/^\s*<(\?xml|!doctype|html|table)/i.test(head)) return `HTML or XML. ${AS_CSV}`;
  return undefined;
}
