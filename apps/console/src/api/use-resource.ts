import { useEffect, useRef, useState } from 'preact/hooks';
import { session } from './admin.js';
import { hasStatus } from './request.js';

const RETRY_MS = 3000;

export interface Resource<Data> {
  /** The last good answer. It stays while a later attempt fails. */
  readonly data?: Data;
  readonly error?: unknown;
  /** The address has changed, and `data` still belongs to the one before. */
  readonly outdated: boolean;
  readonly reload: () => void;
}

interface Loaded<Data> {
  readonly url?: string;
  readonly data?: Data;
  readonly error?: unknown;
}

/** Reads `url`, again every `pollMs` if that is given, and again after a failure. A hidden tab rests. */
export function useResource<Data>(url: string, pollMs?: number): Resource<Data> {
  const [loaded, setLoaded] = useState<Loaded<Data>>({});
  const reload = useRef<() => void>(() => undefined);

  useEffect(() => {
    let latest = 0;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let due = false;

    async function load(): Promise<void> {
      const attempt = ++latest;
      clearTimeout(timer);
      due = false;
      let wait = pollMs;
      try {
        const data = await session.call<Data>('GET', url);
        if (attempt !== latest) return;
        setLoaded({ url, data });
      } catch (error) {
        if (attempt !== latest) return;
        const settled = hasStatus(error, 400, 403, 404);
        setLoaded((last) => ({ url, error, data: last.url === url && !settled ? last.data : undefined }));
        wait = settled ? undefined : RETRY_MS;
      }
      if (wait === undefined) return;
      timer = setTimeout(() => {
        due = true;
        loadIfDue();
      }, wait);
    }

    function loadIfDue(): void {
      if (due && !document.hidden) void load();
    }

    reload.current = () => void load();
    document.addEventListener('visibilitychange', loadIfDue);
    void load();
    return () => {
      latest++;
      clearTimeout(timer);
      reload.current = () => undefined;
      document.removeEventListener('visibilitychange', loadIfDue);
    };
  }, [url, pollMs]);

  const outdated = loaded.url !== url;
  return {
    data: loaded.data,
    error: outdated ? undefined : loaded.error,
    outdated,
    reload: () => reload.current(),
  };
}
