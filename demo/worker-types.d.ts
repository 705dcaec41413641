// What wrangler gives worker.js when it bundles it.
declare module "*.toml" {
  const text: string;
  export default text;
}

declare const DEMO_ORIGIN: string;
