// `#assets`: the files that the Worker serves, by name.
declare const assets: Record<string, string>;
export default assets;
