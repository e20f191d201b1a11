import { claimsOf, describeWith, IssuerApi, pasteTour, request } from '../../support/index.js';
import { type Demo, newDemo, TOUR } from './demo-process.js';

jest.setTimeout(180_000);

let demo: Demo;
let api: IssuerApi;

beforeAll(async () => {
  demo = await (await newDemo()).start();
  api = new IssuerApi(() => demo.url(1), demo.account('admin'));
});

test('three issuers sign under different iss, and inventory accepts each', async () => {
  const user = demo.account('demo_local_client');
  const logins = await Promise.all(
    [1, 2, 3].map((offset) => api.login(user, { at: { url: demo.url(offset) } })),
  );
  expect(new Set(logins.map(({ token }) => claimsOf(token).iss)).size).toBe(3);
  for (const { token } of logins) {
    expect((await request(`${demo.url(10)}/api/v1/stock`, { token })).status).toBe(200);
    expect((await request(`${demo.url(20)}/api/v1/catalog`, { token })).status).toBe(200);
  }
});

test('it shows a user for each human role, each with a password of its own', () => {
  const accounts = ['admin', 'demo_local_admin', 'demo_local_client'].map((name) => demo.account(name));
  expect(new Set(accounts.map(({ password }) => password)).size).toBe(3);
  for (const { username, password } of accounts) {
    expect(demo.process.stdout).toMatch(new RegExp(`^  ${username} .* ${password}$`, 'm'));
  }
});

describeWith('curl', 'the printed commands', () => {
  test('work when pasted in another folder', async () => {
    expect(await pasteTour(demo.process.stdout)).toMatchObject({ promised: TOUR, seen: TOUR });
  });
});
