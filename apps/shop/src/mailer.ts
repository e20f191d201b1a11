/** Prints each mail, so that the example needs no mail server. Replace it: a reset token does not belong in a log. */
export class Mailer {
  send(to: string, text: string): Promise<void> {
    console.log(`Mail to ${to}: ${text}`);
    return Promise.resolve();
  }
}
