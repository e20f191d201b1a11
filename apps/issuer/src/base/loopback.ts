/** A URL lowers its host's case only for the web's own schemes, and `smtp:` is none of them. */
const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/i;

/** Whether the URL names this machine. A name under `localhost` does not count, since a resolver may ask DNS. */
export const isLoopback = ({ hostname }: URL): boolean => LOOPBACK.test(hostname);
