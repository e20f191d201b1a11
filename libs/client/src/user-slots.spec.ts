import { UserSlots } from './user-slots.js';

function setUp() {
  const exchanged: string[] = [];
  const slots = new UserSlots((user) => {
    exchanged.push(user);
    return user === 'bad' ? Promise.reject(new Error('no')) : Promise.resolve({ token: user, lifeMs: 1e9 });
  }, 2);
  const use = async (...users: string[]) => {
    for (const user of users) await slots.of(user).get();
  };
  return { exchanged, use };
}

it('drops the least recently used token when it is full', async () => {
  const { exchanged, use } = setUp();
  await use('a', 'b', 'a', 'c', 'a', 'b');
  expect(exchanged).toEqual(['a', 'b', 'c', 'b']);
});

it('gives no room to a token that could not be exchanged', async () => {
  const { exchanged, use } = setUp();
  await use('a');
  await expect(use('bad')).rejects.toThrow('no');
  await use('b', 'a');
  expect(exchanged).toEqual(['a', 'bad', 'b']);
});
