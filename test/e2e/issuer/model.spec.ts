import fc from 'fast-check';
import { type App, bodyOf, claimsOf, type Cluster, eventually, startCluster } from '../../support/index.js';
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

test("after any run of logins, refreshes and changes at two issuers, two services' answers match the model", async () => {
  cluster = await startCluster({
    issuers: 2,
    services: ['inventory'],
    env: { ...QUICK, KEYMESH_REFRESH_GRACE: '0' },
  });
  services = [cluster.inventory, await cluster.startInventory()];
  adminToken = await cluster.adminToken();
  const step = fc.record({
    name: fc.constantFrom('login', 'login', 'refresh', 'refresh', ...Object.keys(STEPS)),
    issuer: fc.nat(1),
    index: fc.nat(11),
  });

  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 12, maxLength: 24 }), async (steps) => {
      const users = [await cluster.createUser(), await cluster.createUser()];
      const model = new Model(users.map((user) => ({ ...user, disabled: false })));
      for (const { name, issuer, index } of steps) {
        const result = await STEPS[name]!(model, cluster.issuers[issuer]!, index);
        if (result === undefined) continue;
        seen.add(`${name} ${result}`);
        await expectAgreement(model);
      }
    }),
    { seed: 31_415, numRuns: 15, endOnFailure: true },
  );

  expect([...seen].sort()).toEqual([
    'disable 200',
    'login 200',
    'login 401',
    'logout 204',
    'logout 401',
    'refresh 200',
    'refresh 401',
    'reuse 401',
    'role 200',
  ]);
}, 180_000);
