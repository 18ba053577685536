using System.Text.RegularExpressions;

namespace H3.Fx.Tests.Docs;

/// <summary>
/// Each C# example compiles as a program of its own. What it only assumes stands in a comment before it:
/// <c>&lt;!-- given: var app = new App(); --&gt;</c>.
/// </summary>
public partial class ManualTests
{
    public static TheoryData<string> Pages =>
        [
            .. Directory.EnumerateFiles(Path.Combine(Checkout.Root, "docs"), "*.md")
            .Select(path => $"docs/{Path.GetFileName(path)}"),
            "README.md"
        ];

    [Theory, MemberData(nameof(Pages))]
    public async Task Examples_compile(string page)
    {
        var text = await File.ReadAllTextAsync(Path.Combine(Checkout.Root, page));
        foreach (Match example in Example().Matches(text))
        {
            var lines = example.Groups["code"].Value.Split('\n')
                .Where(line => !line.StartsWith("#:", StringComparison.Ordinal));
            var (usings, code) = (lines.TakeWhile(IsHeader), lines.SkipWhile(IsHeader));
            var given = example.Groups["given"].Value.Split('\n').ToLookup(line => TypeDeclaration().IsMatch(line));

            var errors =
                await Compiler.ErrorsAsync(string.Join('\n', [.. usings, .. given[false], .. code, .. given[true]]));

            Assert.True(errors is [], $"{example.Value}\n{string.Join('\n', errors)}");
        }
    }

    [Theory, MemberData(nameof(Pages))]
    public void Links_lead_somewhere(string page)
    {
        var path = Path.Combine(Checkout.Root, page);

        Assert.All(Link().Matches(File.ReadAllText(path)), link => Assert.True(
            Path.Exists(Path.Combine(Path.GetDirectoryName(path)!, link.Groups[1].Value)), link.Value));
    }

    private static bool IsHeader(string line) => line == "" || UsingDirective().IsMatch(line);

    [GeneratedRegex(
        @"(?:<!-- given:(?<given>(?:(?!-->).)*)-->\s*)?```csharp\n(?<code>.*?)```", RegexOptions.Singleline)]
    private static partial Regex Example();

    [GeneratedRegex(@"^using [\w.]+;")]
    private static partial Regex UsingDirective();

    [GeneratedRegex(@"^\s*(record|class|static class|enum|interface) ")]
    private static partial Regex TypeDeclaration();

    [GeneratedRegex(@"\]\((?!https?:|#)([^)#]+)[^)]*\)")]
    private static partial Regex Link();
}
