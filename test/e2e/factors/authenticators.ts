import { createHash, createHmac, generateKeyPairSync, randomBytes, sign } from 'node:crypto';

/** An authenticator app. It shares no code with the issuer's library. */
export class OtpApp {
  private readonly key: Buffer;
  private readonly given = new Set<number>();

  constructor(readonly secret: string) {
    const bits = secret.replace(/./g, (char) =>
      'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(char).toString(2).padStart(5, '0'),
    );
    this.key = Buffer.from(bits.match(/.{8}/g)!.map((byte) => parseInt(byte, 2)));
  }

  static get step() {
    return Math.floor(Date.now() / 30_000);
  }

  at(step: number) {
    const counter = Buffer.alloc(8);
    counter.writeBigUInt64BE(BigInt(step));
    const mac = createHmac('sha1', this.key).update(counter).digest();
    return String((mac.readUInt32BE(mac[19]! & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
  }

  /** A code that it has not given before, and that is good for 30 s more. There are two in each step. */
  next() {
    const step = [OtpApp.step, OtpApp.step + 1].find((candidate) => !this.given.has(candidate));
    if (step === undefined) throw new Error('The test has used up the codes of this step.');
    this.given.add(step);
    return this.at(step);
  }

  get wrong() {
    const near = [-2, -1, 0, 1, 2].map((offset) => this.at(OtpApp.step + offset));
    return ['000000', '111111', '222222'].find((code) => !near.includes(code))!;
  }
}

/** As it is typed on a keyboard whose zero is this code point. */
export const inDigits = (code: string, zero: number) =>
  code.replace(/\d/g, (digit) => String.fromCodePoint(zero + Number(digit)));

const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest();
const cborText = (text: string) => Buffer.concat([Buffer.of(0x60 + text.length), Buffer.from(text)]);
const cborBytes = (bytes: Buffer) => Buffer.concat([Buffer.of(0x58, bytes.length), bytes]);

/** What a test may have the browser or the device say in place of the truth. */
export interface Quirks {
  origin?: string;
  rpId?: string;
  challenge?: string;
  crossOrigin?: boolean;
  present?: boolean;
  verified?: boolean;
  counter?: number;
  userHandle?: string | null;
  format?: string;
}

/** A passkey and the browser in front of it. */
export class SoftPasskey {
  id = randomBytes(16).toString('base64url');
  userHandle = '';
  private readonly keys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  private counter = 0;

  /** A synced one, like those of phones, has no counter. */
  constructor(
    private readonly origin: string,
    private readonly synced = true,
  ) {}

  create(options: any, quirks: Quirks = {}) {
    this.userHandle = options.user.id;
    // Not as a JWK: on Node 20, that export of a new key can deadlock with the collector.
    const point = this.keys.publicKey.export({ type: 'spki', format: 'der' }).subarray(-64);
    const id = Buffer.from(this.id, 'base64url');
    const authData = Buffer.concat([
      this.header(options.rp.id, quirks, 0x40),
      Buffer.alloc(16),
      Buffer.of(0, id.length),
      id,
      Buffer.from('a501020326200121', 'hex'),
      cborBytes(point.subarray(0, 32)),
      Buffer.of(0x22),
      cborBytes(point.subarray(32)),
    ]);
    const attestationObject = Buffer.concat([
      Buffer.of(0xa3),
      ...['fmt', quirks.format ?? 'none', 'attStmt'].map(cborText),
      Buffer.of(0xa0),
      cborText('authData'),
      cborBytes(authData),
    ]).toString('base64url');
    const clientDataJSON = this.clientData('webauthn.create', options, quirks).toString('base64url');
    return this.credential({ clientDataJSON, attestationObject, transports: ['internal'] });
  }

  get(options: any, quirks: Quirks = {}) {
    const authData = this.header(options.rpId, quirks, 0);
    const clientData = this.clientData('webauthn.get', options, quirks);
    const signature = sign('sha256', Buffer.concat([authData, sha256(clientData)]), this.keys.privateKey);
    return this.credential({
      clientDataJSON: clientData.toString('base64url'),
      authenticatorData: authData.toString('base64url'),
      signature: signature.toString('base64url'),
      userHandle: quirks.userHandle === undefined ? this.userHandle : quirks.userHandle,
    });
  }

  private header(rpId: string, { present = true, verified = true, ...quirks }: Quirks, flags: number) {
    const tail = Buffer.alloc(5);
    tail[0] = flags | (present ? 1 : 0) | (verified ? 4 : 0) | (this.synced ? 0x18 : 0);
    tail.writeUInt32BE(quirks.counter ?? (this.synced ? 0 : ++this.counter), 1);
    return Buffer.concat([sha256(quirks.rpId ?? rpId), tail]);
  }

  private clientData(type: string, options: any, quirks: Quirks) {
    const { origin = this.origin, challenge = options.challenge, crossOrigin = false } = quirks;
    return Buffer.from(JSON.stringify({ type, challenge, origin, crossOrigin }));
  }

  private credential<Response>(response: Response) {
    return { id: this.id, rawId: this.id, type: 'public-key', response, clientExtensionResults: {} };
  }
}
