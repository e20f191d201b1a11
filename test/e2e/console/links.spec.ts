import { type Cluster, type MailServer, startCluster, startMailServer } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, heading, see, signIn } from './steps.js';

describeInBrowser("the console's invitations and resets", (openTab) => {
  let cluster: Cluster;
  let mail: MailServer;
  beforeAll(async () => {
    mail = await startMailServer();
    cluster = await startCluster({ env: { ...QUICK, KEYMESH_SMTP_URL: mail.url } });
  });

  test('invites a new user by mail, and shows a reset link that could not be mailed', async () => {
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'users');
    await button(page, 'New user').click();
    await fill(page.getByRole('dialog'), {
      Username: 'ann',
      Role: 'local_client',
      'E-mail address': 'ann@example.com',
    });
    await page.getByLabel('No password', { exact: true }).check();
    await page.getByLabel('Invite them to choose one').check();
    await expectAccessible(page, 'invite-form');
    await button(page, 'Create user').click();
    await button(page, 'Invite').waitFor();

    const ann = await page.context().newPage();
    await ann.goto((await mail.nth('ann@example.com', 1)).links[0]!);
    await expectAccessible(ann, 'invitation-page');
    await fill(ann, { Password: 'marble kite 8812 north' });
    await button(ann, 'Set password').click();
    await heading(ann, 'Your account').waitFor();
    await ann.goto(`${cluster.issuer.url}/forgot-password`);
    await expectAccessible(ann, 'forgot-page');
    await ann.close();

    await page.reload();
    await see(page, /^Verified$/);
    await act(page, 'Change address', 'Change address', { 'E-mail address': 'refused@example.com' });
    await see(page, 'Not verified');
    await button(page, 'Make a reset link').click();
    const mailIt = page.getByLabel('Mail it to refused@example.com');
    expect(await mailIt.isChecked()).toBe(false);
    await mailIt.check();
    await button(page, 'Make link').click();
    await see(page, 'No mail went out. The mail server refused');
    expect(await page.getByLabel('Link', { exact: true }).inputValue()).toMatch(
      /\/reset-password\?token=\w+$/,
    );
    await expectAccessible(page, 'reset-link');
    await button(page, 'I have stored it').click();
  });
});
