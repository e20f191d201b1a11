import { useEffect, useRef, useState } from 'preact/hooks';
import { session } from './admin.js';
import { hasStatus } from './request.js';

const POLL_MS = 5000;
const RETRY_MS = 3000;
/** A costly read, such as a filter over every account, is repeated less often. */
const restAfter = (tookMs: number): number => Math.min(5 * tookMs, 15_000);

export interface Resource<Data> {
  /** The last good answer. It stays while a later attempt fails. */
  readonly data?: Data;
  readonly error?: unknown;
  /** The address has changed, and `data` still belongs to the one before. */
  readonly outdated: boolean;
  /** A change has been asked for, and `data` is from before it. */
  readonly reloading: boolean;
  readonly reload: () => void;
}

interface Loaded<Data> {
  readonly url?: string;
  readonly data?: Data;
  readonly error?: unknown;
  readonly reloading?: true;
}

/** Keeps the old object for an equal answer, so that nothing is worked out from it again. */
const newer = <Data>(old: Data | undefined, next: Data): Data =>
  JSON.stringify(old) === JSON.stringify(next) ? (old as Data) : next;

/** Reads `url`, and again every `pollMs` and after each change that this tab asks for. A hidden tab rests. */
export function useResource<Data>(url: string, pollMs: number | 'paused' = POLL_MS): Resource<Data> {
  const [loaded, setLoaded] = useState<Loaded<Data>>({});
  const reload = useRef<() => void>(() => undefined);

  useEffect(() => {
    let latest = 0;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let due = false;

    async function load(): Promise<void> {
      const attempt = ++latest;
      const startMs = performance.now();
      clearTimeout(timer);
      due = false;
      let wait = pollMs;
      try {
        const data = await session.call<Data>('GET', url);
        if (attempt !== latest) return;
        setLoaded((last) => ({ url, data: newer(last.data, data) }));
        if (wait !== 'paused') wait += restAfter(performance.now() - startMs);
      } catch (error) {
        if (attempt !== latest) return;
        const settled = hasStatus(error, 400, 403, 404);
        setLoaded((last) => ({ url, error, data: last.url === url && !settled ? last.data : undefined }));
        if (!settled) wait = RETRY_MS;
      }
      if (wait === 'paused') return;
      timer = setTimeout(() => {
        due = true;
        loadIfDue();
      }, wait);
    }

    function loadIfDue(): void {
      if (due && !document.hidden) void load();
    }

    reload.current = () => void load();
    const stopWatching = session.watch(() => {
      setLoaded((last) => ({ ...last, reloading: true }));
      void load();
    });
    document.addEventListener('visibilitychange', loadIfDue);
    void load();
    return () => {
      latest++;
      clearTimeout(timer);
      stopWatching();
      reload.current = () => undefined;
      document.removeEventListener('visibilitychange', loadIfDue);
    };
  }, [url, pollMs]);

  const outdated = loaded.url !== url;
  return {
    data: loaded.data,
    error: outdated ? undefined : loaded.error,
    outdated,
    reloading: loaded.reloading ?? false,
    reload: () => reload.current(),
  };
}
