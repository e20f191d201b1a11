/** Sent inside each page, which then needs no second request. It uses no `light-dark()`, for older phones' sake. */
export const STYLES = `
:root {
  --page: #f3f5f4; --surface: #fff; --sunken: #eef1f0; --line: #dde3e0; --edge: #7f8a86;
  --text: #18211f; --muted: #55625e; --accent: #0f6b5c; --on-accent: #fff; --wash: #e0f2ed;
  --bad: #a82626; --bad-wash: #fbe9e7; --focus: #2559a7;
  font: 100%/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, 'Noto Sans', 'Liberation Sans', sans-serif;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101413; --surface: #191e1d; --sunken: #242b29; --line: #2e3735; --edge: #74817d;
    --text: #e5ebe9; --muted: #a0ada9; --accent: #5cc9b2; --on-accent: #07211c; --wash: #14332d;
    --bad: #f5968f; --bad-wash: #3d1f1d; --focus: #8fb7f5;
  }
}
* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--focus); outline-offset: 2px; }
body {
  max-width: 28rem; margin: 0 auto; padding: clamp(1.5rem, 9vh, 5rem) 1rem 2rem;
  background: var(--page); color: var(--text); overflow-wrap: anywhere;
}
body.wide { max-width: 44rem; }
header {
  display: flex; align-items: center; justify-content: center; gap: 0.7rem; margin-bottom: 1.5rem;
  font-size: 1.2rem; font-weight: 650;
}
header img { height: 2.25rem; max-width: 45%; object-fit: contain; }
main {
  padding: clamp(1.25rem, 6vw, 2rem); border: 1px solid var(--line); border-radius: 14px;
  background: var(--surface); box-shadow: 0 1px 2px #0000000a, 0 8px 28px #0000000d;
}
main, form, section, .stack { display: flex; flex-direction: column; gap: 1rem; }
section { padding-top: 1.25rem; border-top: 1px solid var(--line); gap: 0.75rem; }
main > section { margin-top: 0.25rem; }
h1 { font-size: 1.5rem; font-weight: 650; line-height: 1.25; letter-spacing: -0.015em; }
h2 { flex: none; font-size: 1.1rem; font-weight: 650; }
a { color: var(--accent); text-underline-offset: 0.15em; }
small, .muted { color: var(--muted); }
small { display: block; font-size: 0.875rem; }
code { font-family: ui-monospace, 'SF Mono', Menlo, Consolas, 'Liberation Mono', monospace; }
.field { display: flex; flex-direction: column; gap: 0.3rem; }
label { font-weight: 600; font-size: 0.94rem; }
input {
  width: 100%; min-height: 2.75rem; padding: 0 0.75rem; border: 1px solid var(--edge); border-radius: 8px;
  background: var(--surface); color: inherit; font: inherit;
}
input[inputmode='numeric'] { font-size: 1.25rem; letter-spacing: 0.2em; font-variant-numeric: tabular-nums; }
.button {
  display: inline-flex; align-items: center; justify-content: center; min-height: 2.75rem; padding: 0.3rem 1rem;
  border: 1px solid var(--edge); border-radius: 8px; background: none; color: inherit;
  font: inherit; font-weight: 600; text-align: center; text-decoration: none; cursor: pointer;
}
.button:hover { background: var(--sunken); }
.button.primary { border-color: transparent; background: var(--accent); color: var(--on-accent); }
.button.primary:hover { filter: brightness(1.1); }
.button.danger { color: var(--bad); }
.wide .button { align-self: flex-start; min-height: 2.4rem; font-size: 0.94rem; }
.message { padding: 0.7rem 0.9rem; border: 1px solid transparent; border-radius: 8px; background: var(--wash); }
.message.bad { background: var(--bad-wash); color: var(--bad); }
.or { display: flex; align-items: center; gap: 0.75rem; color: var(--muted); font-size: 0.875rem; }
.or::before, .or::after { content: ''; flex: 1; border-top: 1px solid var(--line); }
.links { display: flex; flex-wrap: wrap; justify-content: center; gap: 0.5rem 1.5rem; font-size: 0.94rem; }
.actions { display: flex; flex-wrap: wrap; gap: 0.6rem; }
.rows { display: flex; flex-direction: column; gap: 0.75rem; padding: 0; list-style: none; }
.row { display: flex; align-items: center; justify-content: space-between; gap: 1rem; }
.row > :last-child:not(:first-child) { flex: none; align-self: center; }
.tag { padding: 0.15rem 0.6rem; border-radius: 1rem; background: var(--wash); font-size: 0.85rem; }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }
.qr { align-self: center; width: 13rem; border-radius: 8px; }
.secret {
  display: block; padding: 0.7rem 0.9rem; border-radius: 8px; background: var(--sunken);
  font-size: 0.9rem; line-height: 1.8; list-style: none; text-align: center; overflow-wrap: normal; user-select: all;
}
@media (max-width: 30rem) {
  .secret { padding-inline: 0.4rem; font-size: 0.82rem; }
}
`;
