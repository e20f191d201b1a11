import { checkOptions } from './options.js';

const good = { issuers: ['http://a'], clientId: 'a', clientSecret: 's', audience: 'b', baseUrl: 'http://b' };

it.each([
  ['issuers', []],
  ['issuers', 'http://a'],
  ['issuers', ['localhost:3001']],
  ['baseUrl', 'http://user:hunter2@b'],
  ['baseUrl', undefined],
  ['clientId', ' '],
  ['clientSecret', undefined],
  ['audience', ''],
  ['timeout', 'soon'],
  ['timeout', 0],
])('names %s when it is %p', (name, value) => {
  const check = () => checkOptions({ ...good, [name]: value });
  expect(check).toThrow(name);
  expect(check).not.toThrow('hunter2');
});

it('takes values as files and people give them', () => {
  expect(
    checkOptions({ ...good, issuers: [' HTTP://A:80/auth/ '], clientSecret: 's\r\n', timeout: '1m' }),
  ).toMatchObject({
    issuers: ['http://a/auth'],
    clientSecret: 's',
    timeoutMs: 60_000,
  });
});
