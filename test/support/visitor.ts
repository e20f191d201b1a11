import { type Answer, request } from './http.js';
import type { Credentials } from './issuer-api.js';

export interface Form {
  action: string;
  method: string;
  /** Every input, with the value that the page gave it. */
  fields: Record<string, string>;
  buttons: string[];
}

/** Where a request ended, after the redirects within the site. */
export interface Visit {
  status: number;
  /** As the browser would show it. */
  url: URL;
  headers: Headers;
  html: string;
  /** What a person reads, with single spaces. */
  text: string;
  /** The heading. */
  title: string;
  alert: string | undefined;
  /** A redirect to another site, which is not followed. */
  location: URL | undefined;
  forms: Form[];
}

interface Sending {
  form?: Record<string, string>;
  headers?: Record<string, string>;
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" };
const decode = (text: string) => text.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name]!);
const textOf = (markup: string) =>
  decode(markup.replace(/<(head|svg)\b.*?<\/\1>|<[^>]*>/gs, ''))
    .replace(/\s+/g, ' ')
    .trim();

function attributesOf(tag: string): Record<string, string | undefined> {
  return Object.fromEntries(
    [...tag.matchAll(/([\w-]+)="([^"]*)"/g)].map(([, name, value]) => [name, decode(value!)]),
  );
}

/** Enough for the hosted pages' own markup, in which no element holds another of its kind. */
function elements(markup: string, tag: string) {
  const pattern = new RegExp(`<${tag}\\b([^>]*)>${tag === 'input' ? '' : `(.*?)</${tag}\\s*>`}`, 'gs');
  return [...markup.matchAll(pattern)].map(([, attributes = '', inner = '']) => ({
    attributes: attributesOf(attributes),
    inner,
  }));
}

function formsOf(markup: string): Form[] {
  return elements(markup, 'form').map(({ attributes: { action = '', method = 'get' }, inner }) => ({
    action,
    method,
    fields: Object.fromEntries(
      elements(inner, 'input').flatMap(({ attributes: { name, value = '' } }) =>
        name ? [[name, value]] : [],
      ),
    ),
    buttons: elements(inner, 'button').map((button) => textOf(button.inner)),
  }));
}

/**
 * A browser with no script. It plays the gateway too: a request for the public URL goes, less the prefix, to each
 * issuer in turn.
 */
export class Visitor {
  readonly cookies = new Map<string, { value: string; path: string }>();
  private readonly origin: string;
  private readonly prefix: string;
  private turn = 0;

  constructor(
    private readonly issuers: readonly { url: string }[],
    private readonly options: { publicUrl?: string; headers?: Record<string, string> } = {},
  ) {
    const { origin, pathname } = new URL(options.publicUrl ?? issuers[0]!.url);
    this.origin = origin;
    this.prefix = pathname.replace(/\/$/, '');
  }

  /** Takes a whole URL, or a path with no prefix. With `form`, it is a POST. */
  async open(target: string | URL, sending: Sending = {}): Promise<Visit> {
    let url = new URL(String(target).startsWith('/') ? this.origin + this.prefix + String(target) : target);
    let answer = await this.send(url, sending);
    for (let hops = 0; answer.headers.has('location'); hops++) {
      const next = new URL(answer.headers.get('location')!, url);
      if (!this.isOwn(next)) return visitOf(url, answer, next);
      if (hops === 10) throw new Error(`Too many redirects, the last to ${next.href}`);
      url = next;
      answer = await this.send(url, {});
    }
    return visitOf(url, answer);
  }

  /** Fills in and sends the first form that has these fields, and a button with this text. */
  submit(visit: Visit, fields: Record<string, string> = {}, button = '') {
    const form = visit.forms.find(
      (form) =>
        Object.keys(fields).every((name) => name in form.fields) &&
        form.buttons.some((text) => text.includes(button)),
    );
    if (!form) throw new Error(`No form has [${Object.keys(fields).join()}] and "${button}": ${visit.text}`);
    const [url, values] = [new URL(form.action, visit.url), { ...form.fields, ...fields }];
    if (form.method === 'post') return this.open(url, { form: values });
    url.search = new URLSearchParams(values).toString();
    return this.open(url);
  }

  follow(visit: Visit, linkText: string) {
    const link = elements(visit.html, 'a').find(({ inner }) => textOf(inner).includes(linkText));
    if (!link) throw new Error(`No link says "${linkText}": ${visit.text}`);
    return this.open(new URL(link.attributes.href!, visit.url));
  }

  /** Sends the password, on this login page or a new one. */
  async logIn({ username, password }: Credentials, page?: Visit) {
    return this.submit(page ?? (await this.open('/login?prompt=login')), { username, password });
  }

  private isOwn({ origin, pathname }: URL) {
    return origin === this.origin && `${pathname}/`.startsWith(`${this.prefix}/`);
  }

  private async send(url: URL, { form, headers }: Sending) {
    if (!this.isOwn(url)) throw new Error(`${url.href} is not on this site.`);
    const cookie = [...this.cookies]
      .filter(([, { path }]) => `${url.pathname}/`.startsWith(path.replace(/\/?$/, '/')))
      .map(([name, { value }]) => `${name}=${value}`)
      .join('; ');
    const issuer = this.issuers[this.turn++ % this.issuers.length]!;
    const answer = await request(issuer.url + url.pathname.slice(this.prefix.length) + url.search, {
      form,
      headers: { ...(cookie && { cookie }), ...this.options.headers, ...headers },
    });
    for (const line of answer.headers.getSetCookie()) {
      const [, name = '', value = ''] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (/; Max-Age=0\b/i.test(line)) this.cookies.delete(name);
      else this.cookies.set(name, { value, path: /; Path=([^;]*)/i.exec(line)?.[1] ?? '/' });
    }
    return answer;
  }
}

function visitOf(url: URL, { status, headers, text: html }: Answer, location?: URL): Visit {
  const alert = elements(html, 'p').find(({ attributes, inner }) => attributes.role === 'alert' && inner);
  return {
    status,
    url,
    headers,
    html,
    text: textOf(html),
    title: textOf(elements(html, 'h1')[0]?.inner ?? ''),
    alert: alert && textOf(alert.inner),
    location,
    forms: formsOf(html),
  };
}
