import { KeyRing } from './key-ring.js';

const START = 1_800_000_000;

function setUp(timing: Partial<ConstructorParameters<typeof KeyRing>[0]> = {}) {
  const revoked = new Set<string>();
  const ring = new KeyRing(
    { keyRotation: 3600, tokenTtl: 600, ...timing },
    { isRevoked: (id) => revoked.has(id) },
  );
  /** What a heartbeat does. */
  const publish = (now: number) => ring.keys(now).map((key) => Object.assign(key, { published: true }).state);
  const signer = (now: number) => ring.signing(now)?.key;
  return { ring, revoked, publish, signer };
}

test('a key signs only once it is published', () => {
  const { publish, signer } = setUp();
  expect(signer(START)).toBeUndefined();
  publish(START);
  expect(signer(START)).toMatchObject({
    signsFrom: START,
    signsUntil: START + 3600,
    expiresAt: START + 4200,
  });
});

test('the next key is published a minute ahead, takes over on time, and the old one outlasts its tokens', () => {
  const { publish, signer } = setUp();
  publish(START);
  const first = signer(START);

  expect(publish(START + 3530)).toEqual(['signing']);
  expect(publish(START + 3540)).toEqual(['signing', 'upcoming']);
  expect(signer(START + 3599.9)).toBe(first);
  expect(signer(START + 3600)).toMatchObject({ signsFrom: START + 3600, expiresAt: START + 7800 });
  expect(signer(START + 3600)!.iss).not.toBe(first!.iss);
  expect(publish(START + 4259)).toEqual(['retired', 'signing']);
  expect(publish(START + 4261)).toEqual(['signing']);
});

test('after a long sleep no key signs past its period, and unpublished ones are forgotten', () => {
  const { publish, signer } = setUp();
  publish(START);
  for (const hours of [5, 10]) expect(signer(START + hours * 3600)).toBeUndefined();
  expect(publish(START + 36_001)).toEqual(['signing']);
  expect(signer(START + 36_001)!.signsUntil).toBe(START + 39_600);
});

test('a clock that steps back keeps the key', () => {
  const { publish, signer } = setUp();
  publish(START);
  const first = signer(START);
  expect(signer(START - 30)).toBe(first);
  expect(first).toBeDefined();
});

test('a revoked key stops signing at once, and takes the next with it', () => {
  const { revoked, publish, signer } = setUp();
  publish(START);
  publish(START + 3550);
  revoked.add(signer(START + 3550)!.iss);

  expect(signer(START + 3551)).toBeUndefined();
  expect(publish(START + 3551)).toEqual(['retired', 'abandoned', 'signing']);
});

test('a revoked next key is replaced, and never signs', () => {
  const { ring, revoked, publish, signer } = setUp();
  publish(START);
  publish(START + 3550);
  revoked.add(ring.keys(START + 3550)[1]!.iss);

  expect(publish(START + 3552)).toEqual(['signing', 'retired', 'upcoming']);
  expect(revoked.has(signer(START + 3600)!.iss)).toBe(false);
});

test('a key that was made while the clock was far ahead is replaced', () => {
  const { publish, signer } = setUp();
  publish(START + 86_400);
  expect(publish(START)).toEqual(['retired', 'signing']);
  expect(signer(START)!.signsUntil).toBe(START + 3600);
});

test('at a stop, every key that never signed is withdrawn', () => {
  const { ring, publish, signer } = setUp();
  for (const seconds of [0, 3550, 3600]) publish(START + seconds);
  signer(START + 3600);
  ring.stop(START + 3610);
  expect(publish(START + 3610)).toEqual(['withdrawn', 'retired']);
});

test.each([
  ['that is still out', [], 'retired'],
  ['that has signed', ['use', 'end'], 'retired'],
  ['that ended unused', ['end'], 'withdrawn'],
] as const)('at a stop, a loan %s decides whether its key stays', (_name, steps, state) => {
  const { ring, publish } = setUp();
  publish(START);
  const loan = ring.lend(START)!;
  ring.lend(START)!.end();
  for (const step of steps) loan[step]();
  ring.stop(START + 1);
  expect(publish(START + 1)).toEqual([state]);
});

test("a realm's issuer has no key until it signs, and from then on always publishes the next ahead", () => {
  const { publish, signer } = setUp({ realm: 'shop' });
  expect([publish(START), signer(START), publish(START)]).toEqual([[], undefined, ['signing']]);
  expect(signer(START)).toBeDefined();
  publish(START + 3550);
  expect(publish(START + 7150)).toEqual(['signing', 'upcoming']);
});

describe('with a key lead', () => {
  test('the first key signs once it has been public for that long, however late it is published', () => {
    const { ring, publish, signer } = setUp({ keyLead: 600 });
    ring.waitForLead(START);
    expect(publish(START + 100)).toEqual(['upcoming']);
    expect(signer(START + 699)).toBeUndefined();
    expect(signer(START + 701)).toBeDefined();
  });

  test('a first key that is revoked while it waits is replaced at once', () => {
    const { ring, revoked, publish, signer } = setUp({ keyLead: 600 });
    ring.waitForLead(START);
    publish(START);
    revoked.add(ring.keys(START)[0]!.iss);
    publish(START + 1);
    expect(signer(START + 1)).toBeDefined();
  });

  test.each([600, 7200])('of %i s, every later key has been public for that long', (keyLead) => {
    const { ring, publish, signer } = setUp({ keyLead });
    const since = new Map<string, number>();
    const leads = new Map<string, number>();
    for (let now = START; now < START + 30_000; now += 2) {
      publish(now);
      for (const { iss } of ring.keys(now)) if (!since.has(iss)) since.set(iss, now);
      const { iss } = signer(now)!;
      if (!leads.has(iss)) leads.set(iss, now - since.get(iss)!);
    }
    expect(leads.size).toBeGreaterThan(3);
    expect(Math.min(...[...leads.values()].slice(1))).toBeGreaterThanOrEqual(keyLead);
  });
});

describe('with 30-day tokens', () => {
  const timing = { tokenTtl: 30 * 86_400, keyRotation: undefined };

  test('an issuer that signs for 100 days never has more than 12 keys', () => {
    const { publish, signer } = setUp(timing);
    let most = 0;
    for (let hour = 0; hour < 2400; hour++) {
      most = Math.max(most, publish(START + hour * 3600).length);
      expect(signer(START + hour * 3600)).toBeDefined();
    }
    expect(most).toBeLessThanOrEqual(12);
  });

  test('a key that never signed is withdrawn, and one that did is not', () => {
    const { ring, publish, signer } = setUp({ ...timing, keyRotation: 3600 });
    publish(START);
    signer(START);
    publish(START + 3550);
    ring.stop(START + 3560);
    expect(publish(START + 3560)).toEqual(['retired', 'withdrawn']);
  });

  test("a realm's issuer has a key only when it is asked to sign", () => {
    const { publish, signer } = setUp({ ...timing, realm: 'shop' });
    expect(publish(START)).toEqual([]);
    expect(signer(START)).toBeUndefined();
    expect(publish(START)).toEqual(['signing']);
    expect(signer(START)).toBeDefined();
    expect(publish(START + 10 * 86_400)).toEqual(['retired']);
  });
});
