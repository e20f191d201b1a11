import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';

/** The issuers write plain text as quoted-printable, which breaks a link across lines. */
function decodeBody(body: string): string {
  const bytes = body
    .replaceAll('=\r\n', '')
    .replace(/=([0-9A-F]{2})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(bytes, 'latin1').toString();
}

/** Any program on this machine can send a mail here, so none of it may steer the terminal. */
function describe(recipients: string, message: string): string {
  const lines = decodeBody(message.slice(message.indexOf('\r\n\r\n')))
    .trim()
    .split(/\r?\n/);
  return ['', `Mail to ${recipients}:`, ...lines.map((line) => `  ${line}`.trimEnd()), '']
    .map((line) => line.replace(/[\p{Cc}\p{Cf}]/gu, '?'))
    .join('\n');
}

/** A mail server on loopback that prints each mail, and sends none. Resolves to its URL. */
export async function startMailPrinter(print: (text: string) => void, signal: AbortSignal): Promise<string> {
  const smtp = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 1,
    onData(stream, { envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address).join(', ');
      text(stream).then((message) => {
        print(describe(recipients, message));
        done();
      }, done);
    },
  });
  // A sender that hangs up is no reason to end the demo.
  smtp.on('error', () => undefined);
  const server = smtp.listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  signal.addEventListener('abort', () => smtp.close(), { once: true });
  return `smtp://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
