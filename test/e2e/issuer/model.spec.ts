import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  startCluster,
  startProxy,
  type TcpProxy,
  TestRoot,
} from '../../support/index.js';
import { freeze, ProcessTime } from '../../support/time.js';
import { atService, logIn, logOut, outcome, QUICK, refresh, userPath } from './scene.js';

interface Login {
  user: User;
  ended: boolean;
  refreshTokens: string[];
  tokens: Token[];
}
interface Token {
  text: string;
  role: string;
  revoked: boolean;
}
interface User {
  username: string;
  password: string;
  role: string;
  disabled: boolean;
}

/** What the design says must hold, kept beside the real cluster. */
class Model {
  readonly logins: Login[] = [];

  constructor(readonly users: User[]) {}

  issued(login: Login, { token, refresh_token }: { token: string; refresh_token: string }) {
    expect(claimsOf(token)).toMatchObject({ sub: login.user.username, role: login.user.role });
    login.tokens.push({ text: token, role: login.user.role, revoked: false });
    login.refreshTokens.push(refresh_token);
  }

  revoke(logins: Login[], { end }: { end: boolean }) {
    for (const login of logins) {
      login.ended ||= end;
      for (const token of login.tokens) token.revoked = true;
    }
  }

  loginsOf(user: User) {
    return this.logins.filter((login) => login.user === user);
  }
}

const pick = <T>(list: T[], index: number) => list[index % list.length];

let cluster: Cluster;
let services: App[];
/** Of the first issuer, and of the first service. */
const time = { issuer: new ProcessTime(), service: new ProcessTime() };
/** Between the first service and Redis. */
let link: TcpProxy;
const seen = new Set<string>();

const STEPS: Record<string, (model: Model, at: App, index: number) => Promise<string | undefined>> = {
  async login(model, at, index) {
    const user = pick(model.users, index)!;
    const answer = await logIn(at, user, `10.1.${index}.1`);
    expect(answer.status).toBe(user.disabled ? 401 : 200);
    if (answer.status === 200) {
      const login = { user, ended: false, refreshTokens: [], tokens: [] };
      model.logins.push(login);
      model.issued(login, answer.body);
    }
    return `${answer.status}`;
  },
  async refresh(model, at, index) {
    const login = pick(model.logins, index);
    if (!login) return;
    const answer = await refresh(at, login.refreshTokens.at(-1)!);
    expect(answer.status).toBe(login.ended ? 401 : 200);
    if (answer.status === 200) model.issued(login, answer.body);
    return `${answer.status}`;
  },
  async reuse(model, at, index) {
    const login = pick(
      model.logins.filter(({ refreshTokens }) => refreshTokens.length > 1),
      index,
    );
    if (!login) return;
    expect((await refresh(at, pick(login.refreshTokens.slice(0, -1), index)!)).status).toBe(401);
    model.revoke([login], { end: true });
    return '401';
  },
  async logout(model, at, index) {
    const login = pick(model.logins, index);
    if (!login) return;
    const token = pick(login.tokens, index)!;
    const all = index % 3 === 0;
    const answer = await logOut(at, token.text, { all });
    expect(answer.status).toBe(token.revoked ? 401 : 204);
    if (answer.status === 204) model.revoke(all ? model.loginsOf(login.user) : [login], { end: true });
    return `${answer.status}`;
  },
  async role(model, at, index) {
    const user = pick(model.users, index)!;
    const role = index % 4 < 2 ? 'local_admin' : 'local_client';
    await patch(at, user, { role });
    if (role !== user.role) model.revoke(model.loginsOf(user), { end: false });
    user.role = role;
    return '200';
  },
  async disable(model, at, index) {
    const user = pick(model.users, index)!;
    user.disabled = !user.disabled;
    await patch(at, user, { disabled: user.disabled });
    if (user.disabled) model.revoke(model.loginsOf(user), { end: true });
    return '200';
  },
};

const STEP_SECONDS = [-86_400, -900, 7200, 200 * 86_400];

/** Ends a live session at the other issuer, if there is one. */
async function endOne(model: Model, index: number) {
  const live = model.logins.filter(({ tokens }) => !tokens.at(-1)!.revoked);
  const login = pick(live, index);
  if (!login) return undefined;
  const { text } = login.tokens.at(-1)!;
  await bodyOf(logOut(cluster.issuers[1]!, text), 204);
  model.revoke([login], { end: true });
  return text;
}

/** Each is over when it returns, and must leave everything as the model has it. */
const FAULTS: typeof STEPS = {
  async pauseService(model, _, index) {
    const service = services[0]!;
    const thaw = await (index % 2 ? freeze(service) : time.service.suspend(service));
    link.cut();
    const ended = await endOne(model, index);
    link.resume();
    const queued = ended && atService(service, ended);
    await sleep(300);
    thaw();
    if (!queued) return;
    expect(await queued).toBe('401 revoked_token');
    return '401';
  },
  async blockService(model, _, index) {
    const relieve = time.service.overload(services[0]!, 300);
    await sleep(50);
    const ended = await endOne(model, index);
    await sleep(300);
    const answer = ended && (await atService(services[0]!, ended));
    relieve();
    if (!answer) return;
    expect(answer).toBe('401 revoked_token');
    return '401';
  },
  async stepService(model, _, index) {
    time.service.set(pick(STEP_SECONDS, index)!);
    const tokens = model.logins.flatMap((login) => login.tokens).filter(({ revoked }) => revoked);
    for (const { text } of tokens) expect(await atService(services[0]!, text)).toMatch(/^(401|503)/);
    time.service.set(0);
    await services[0]!.ready();
    return 'over';
  },
  async stepIssuer(model, _, index) {
    const login = pick(model.logins, index);
    if (!login) return;
    time.issuer.set(pick(STEP_SECONDS, index)!);
    expect((await refresh(cluster.issuer, login.refreshTokens.at(-1)!)).status).toBe(503);
    time.issuer.set(0);
    await cluster.issuer.ready();
    return '503';
  },
  async pauseIssuer(model, _, index) {
    const user = pick(model.users, index)!;
    const role = user.role === 'local_admin' ? 'local_client' : 'local_admin';
    const thaw = await freeze(cluster.issuer);
    const options = { method: 'PATCH', json: { role }, token: adminToken, timeout: 600 };
    await expect(cluster.issuer.request(userPath(user), options)).rejects.toThrow('timeout');
    thaw();
    await cluster.issuer.ready();
    await sleep(100);
    expect((await bodyOf(cluster.issuer.request(userPath(user), { token: adminToken }), 200)).role).toBe(
      user.role,
    );
    return 'dropped';
  },
};

let adminToken: string;
const patch = (at: App, user: User, json: object) =>
  bodyOf(at.request(userPath(user), { method: 'PATCH', json, token: adminToken }), 200);

async function expectAgreement({ logins }: Model) {
  const tokens = logins.flatMap((login) => login.tokens);
  // Events take a moment. Once the refusals are in, the rest must be right at the first asking.
  for (const { text } of tokens.filter(({ revoked }) => revoked).slice(-8)) {
    await eventually(
      async () => {
        const atIssuers = cluster.issuers.map(async (at) =>
          outcome(await at.request('/api/v1/me', { token: text })),
        );
        const answers = await Promise.all([
          ...atIssuers,
          ...services.map((service) => atService(service, text)),
        ]);
        expect(answers).toEqual(Array(4).fill('401 revoked_token'));
      },
      { timeout: 5000, interval: 5 },
    );
  }
  const restock = { item: 'widget', quantity: 1 };
  await Promise.all(
    tokens.flatMap(({ text, role, revoked }) =>
      services.map(async (service) => {
        const answer = outcome(await service.request('/api/v1/stock', { token: text, json: restock }));
        expect(answer).toBe(revoked ? '401 revoked_token' : role === 'local_admin' ? '201' : '403 forbidden');
      }),
    ),
  );
}

test("after any run of logins, refreshes, changes, pauses and clock steps, two services' answers match the model", async () => {
  cluster = await startCluster({
    issuers: 0,
    root: new TestRoot(),
    env: { ...QUICK, KEYMESH_REFRESH_GRACE: '0' },
  });
  link = await startProxy(cluster.redis);
  await cluster.addIssuer(time.issuer.env);
  [services] = await Promise.all([
    Promise.all([
      cluster.startInventory({ ...time.service.env, KEYMESH_REDIS_URL: link.url }),
      cluster.startInventory(),
    ]),
    cluster.addIssuer(),
  ]);
  adminToken = await cluster.adminToken();
  const step = fc.record({
    name: fc.oneof(
      {
        weight: 5,
        arbitrary: fc.constantFrom('login', 'login', 'refresh', 'refresh', ...Object.keys(STEPS)),
      },
      { weight: 1, arbitrary: fc.constantFrom(...Object.keys(FAULTS)) },
    ),
    issuer: fc.nat(1),
    index: fc.nat(11),
  });

  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 24 }), async (steps) => {
      const users = [await cluster.createUser(), await cluster.createUser()];
      const model = new Model(users.map((user) => ({ ...user, disabled: false })));
      for (const { name, issuer, index } of steps) {
        const result = await (STEPS[name] ?? FAULTS[name])!(model, cluster.issuers[issuer]!, index);
        if (result === undefined) continue;
        seen.add(`${name} ${result}`);
        await expectAgreement(model);
      }
    }),
    { seed: 31_415, numRuns: 15, endOnFailure: true },
  );

  expect([...seen].sort()).toEqual([
    'blockService 401',
    'disable 200',
    'login 200',
    'login 401',
    'logout 204',
    'logout 401',
    'pauseIssuer dropped',
    'pauseService 401',
    'refresh 200',
    'refresh 401',
    'reuse 401',
    'role 200',
    'stepIssuer 503',
    'stepService over',
  ]);
}, 300_000);
