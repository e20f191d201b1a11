import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';
import { freePort } from './ports.js';

const [USER, PASSWORD] = ['mailer@example.com', 'p@ss/word 7731'];

export interface Mail {
  to: string[];
  headers: string;
  text: string;
  links: string[];
}

function parse(to: string[], message: string): Mail {
  const end = message.indexOf('\r\n\r\n');
  const escaped = message.slice(end).replaceAll('=\r\n', '').replaceAll('%', '%25').replaceAll('=', '%');
  const body = decodeURIComponent(escaped).trim();
  return { to, headers: message.slice(0, end), text: body, links: body.match(/^https?:\S+/gm) ?? [] };
}

/** An SMTP server on loopback. It refuses `refused…@`, quoting its password, and never answers for `stalled…@`. */
export async function startMailServer() {
  const mails: Mail[] = [];
  const stalled: string[] = [];
  const smtp = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth: ({ username, password }, _session, done) =>
      username === USER && password === PASSWORD ? done(null, { user: USER }) : done(new Error('No.')),
    onRcptTo({ address }, _session, done) {
      if (address.startsWith('stalled')) stalled.push(address);
      else done(address.startsWith('refused') ? new Error(`Not even with ${PASSWORD}`) : undefined);
    },
    onData(stream, { envelope }, done) {
      const to = envelope.rcptTo.map(({ address }) => address);
      text(stream).then((message) => {
        mails.push(parse(to, message));
        done();
      }, done);
    },
  });
  smtp.on('error', () => undefined);
  const port = await freePort();
  const server = smtp.listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => new Promise<void>((done) => smtp.close(() => done()));
  onCleanup(() => (server.listening ? stop() : undefined));

  const credentials = [USER, PASSWORD].map(encodeURIComponent).join(':');
  const to = (address: string) => mails.filter((mail) => mail.to.includes(address));
  return {
    url: `smtp://${credentials}@127.0.0.1:${port}`,
    stalled,
    stop,
    to,
    /** Waits for the address's nth mail, from 1. */
    nth: (address: string, number: number) => eventually(() => to(address)[number - 1] ?? false),
  };
}

export type MailServer = Awaited<ReturnType<typeof startMailServer>>;
