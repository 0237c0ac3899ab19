/** The shell command that makes the same request as the form. */
export function curlCommand({ url, fileName, spec, needsKey }) {
  // Inside curl's own quotes a comma or semicolon in a file name is not an option separator,
  // and --form-string, unlike -F, takes the spec as it stands.
  const file = `file=@"${fileName.replace(/["\\]/g, "\\$&")}"`;
  return [
    `curl ${quote(url)}`,
    ...(needsKey ? ['-H "Authorization: Bearer $PDR_KEY"'] : []),
    `-F ${quote(file)}`,
    `--form-string ${quote(`spec=${JSON.stringify(spec)}`)}`,
  ].join(" \\\n  ");
}

function quote(word) {
  return `'${word.replaceAll("'", "'\\''")}'`;
}
