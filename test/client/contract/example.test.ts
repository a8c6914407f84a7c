import { expect, test } from "vitest";
import { readExample } from "../../../src/client/contract/example.js";
import { needsValue, violationsOf } from "../../../src/client/contract/violations.js";
import { exampleOf } from "../../../src/client/contract/write-example.js";

const read = (text) => readExample(Buffer.from(text), "example");

test.each([
  ["number", ["0", "-1.5", "2e3"], ["", " 1", "1,5", "0x10", "NaN", "1e999", "1\n"]],
  ["number(min=1, max=5, isInt=true)", ["1", "5"], ["0", "6", "1.5"]],
  ["port", ["0", "65535"], ["65536", "-1", "80.5", "http"]],
  ["port(min=1024)", ["1024"], ["80"]],
  ["boolean", ["true", "FALSE", "0", "yes"], ["2", "truthy"]],
  ["email", ["a.b+c@example.co.uk"], ["a", "a@b", "a@b.c d", "a@@b.c", "a@b..c"]],
  [
    "url",
    [
      "https://a.example/x?y",
      "postgres://u:p@db:5432/app",
      "mongodb://u:p@a:1,b:2/x",
      "sqlite:///a.db",
      "jdbc:mysql://h/d",
    ],
    ["a.example", "localhost:3000", "https://", "https:/a", " https://a.example", "https://a b", "http://a:port"],
  ],
  ["enum(a, 'b,c',01)", ["a", "b,c", "01"], ["A", "b", "1", ""]],
  ['string(startsWith="sk_", minLength=4)', ["sk_1"], ["sk_", "pk_12"]],
])("@type=%s", async (type, good, bad) => {
  const { requirements, warnings } = await read(`# @type=${type}\nA=\n`);
  const passes = (value) => violationsOf(requirements, () => Buffer.from(value)).length === 0;
  expect([...good, ...bad].filter(passes)).toEqual(good);
  expect(warnings).toEqual([]);
});

test.each([
  ["@type=ulr", "Did you mean url?"],
  ["@type=URL", "Did you mean url?"],
  ["@type=integer", "Use one of"],
  ["@type=constructor", "no type"],
  ["@tpye=url", "Did you mean @type?"],
  ["@sensitive @optinal", "Did you mean @optional?"],
  ["@type = url", "needs a type"],
  ["@type:url", "no spaces"],
  ["@type=enum (a,b)", "needs its values"],
  ["@type=enum(a,b", "never closed"],
  ["@type=number(mix=1)", "Did you mean"],
  ["@type=number(min=low)", "cannot take"],
  ["@optional=maybe", "true or false"],
  ["@optional @required", "twice"],
])("%s is refused", async (comment, message) => {
  const failure = await read(`B=\n# ${comment}\nA=\n`).catch((error) => error);
  expect(failure).toMatchObject({ code: "INVALID", message: expect.stringMatching(/^example, line 2: /) });
  expect(failure.message).toContain(message);
});

test.each([
  ["# @shiny\nA=", "does not know @shiny"],
  ["# @type=url\n\nA=", "no name is directly below"],
  ["# The port. @type=port\nA=", "is not read"],
  ["## @type=port\nA=", "is not read"],
  ["# @required in production\nA=", "words after"],
  ["# @type=uuid\nA=", "does not check"],
  ["# @type=enum($MODES)\nA=", "computed"],
  ["# @type=string(matches=/^[(a,]'/)\nA=", "matches of string is not applied"],
  ["# @required=forEnv(prod)\nA=", "not evaluated"],
  ["# @import(./other)\nA=", "not followed"],
])("%j gets a warning", async (text, message) => {
  expect((await read(text)).warnings).toEqual([expect.stringContaining(message)]);
});

test("a file for varlock is read, with either line end", async () => {
  const schema = `# This env file uses @env-spec
# @defaultRequired=infer @defaultSensitive=false
# @generateTsTypes(
#   path=./env.d.ts,
# )
# @plugin(@varlock/1password-plugin) @initOp(allowAppAuth=true)
# ----------

# Who may call
# @sensitive={preventLeaks=false} @docs("It's here", https://a.example/#x) @required # a remark
TOKEN=exec(\`touch ran\`)
# @example="a b" @type=port
PORT=3000
UNSET=
KEY="""
-----BEGIN KEY-----
"""
CALL=concat(
  a=b,
)
BARE # @required
# @type=opServiceAccountToken
OP=
`;
  for (const text of [schema, schema.replaceAll("\n", "\r\n")]) {
    const { requirements, warnings } = await read(text);
    expect(requirements.map(({ name, required }) => name + (required ? "" : "?")).join(" ")).toBe(
      "TOKEN PORT UNSET? KEY CALL BARE OP?",
    );
    expect(requirements.filter(needsValue).map(({ name }) => name)).toEqual(["TOKEN", "PORT", "BARE"]);
    expect(requirements[0].description).toEqual(["Who may call"]);
    expect(warnings).toEqual(["example, line 22: env-vault does not check the type opServiceAccountToken."]);
  }
});

test("text in a legacy code page is not guessed at", async () => {
  expect((await read(Buffer.from("# cl\xe9\nA=\n", "latin1"))).requirements[0].description).toEqual([]);
  await expect(read(Buffer.from("# @type=enum(\xe9)\nA=\n", "latin1"))).rejects.toThrow("not UTF-8");
});

test("a plain example, or one that was exported, asks only for names", async () => {
  const notes = ["@optional", "a @type=url\nB=1\r@required", "@alice owns it"];
  const exported = exampleOf(notes.map((note, at) => ({ name: `a.b/${at}`, note })));
  const { requirements, warnings } = await read(`${exported}# @types/node, me@example.com\nC=1\n`);
  expect(requirements.map(({ name }) => name)).toEqual(["a.b/0", "a.b/1", "a.b/2", "C"]);
  expect(requirements.filter((each) => needsValue(each) || !each.required)).toEqual([]);
  expect(warnings).toEqual([]);
});
