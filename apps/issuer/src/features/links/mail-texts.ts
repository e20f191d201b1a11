import type { MailText } from '../mail/mailer.js';

// A username stands on a line of its own, where it cannot pass for our words, and never in a header.

function mail(subject: string, ...paragraphs: string[]): MailText {
  return { subject, text: `${paragraphs.join('\n\n')}\n` };
}

export interface MailedLink {
  readonly username: string;
  readonly url: string;
}

const withName = ({ username, url }: MailedLink): string => `Username: ${username}\n${url}`;

export const invitationMail = (site: string, link: MailedLink): MailText =>
  mail(
    `Your invitation to ${site}`,
    `You are invited to ${site}. Open this link to choose your password.`,
    withName(link),
    'It works once, within 7 days. If you did not expect it, ignore this mail.',
  );

export const resetMail = (site: string, links: readonly MailedLink[]): MailText =>
  mail(
    `Reset your password for ${site}`,
    `Open ${links.length > 1 ? "your account's" : 'this'} link to choose a new password for ${site}.`,
    ...links.map(withName),
    'It works once, within an hour. If you did not ask for it, ignore this mail: your password stays as it is.',
  );

export const unverifiedMail = (site: string): MailText =>
  mail(
    `Your password for ${site} cannot be reset by mail`,
    `Someone asked to reset a password for ${site}. This address was never confirmed, so it gets no link.`,
    'If that was you, ask your administrator for one. If not, ignore this mail.',
  );

export const verificationMail = (site: string, link: MailedLink): MailText =>
  mail(
    `Confirm your address for ${site}`,
    `Open this link, and log in to ${site}, to confirm that this address is yours.`,
    withName(link),
    'It works within a day. If this is not your account, ignore this mail.',
  );

export const changedMail = (site: string, username: string): MailText =>
  mail(
    `Your address for ${site} was changed`,
    `This is no longer the address of your account at ${site}.`,
    `Username: ${username}`,
    'If you did not change it, someone else has logged in as you. Tell your administrator now.',
  );
