using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Routing;

/// <summary>The tree against a list that is searched route by route.</summary>
public class RouterModelTests
{
    // From most to least specific. '#' stands for the position, which makes names unique.
    private static readonly (string Text, Func<string, bool> Matches)[] Kinds =
    [
        ("a", text => text == "a"),
        ("1", text => text == "1"),
        (":p#.png", text => text.Length > 4 && text.EndsWith(".png", StringComparison.Ordinal)),
        (@":p#(\d+)", text => text != "" && text.All(char.IsAsciiDigit)),
        (":p#", text => text != ""),
        ("*", text => text != ""),
    ];

    private static readonly Gen<Model> Routes =
        from method in Gen.Elements("GET", "GET", "POST", "HEAD", "*")
        from length in Gen.Choose(0, 3)
        from kinds in Gen.Choose(0, Kinds.Length - 1).ArrayOf(length)
        from tail in Gen.Elements("", "", "/**", "/:last?")
        select new Model(method, kinds, tail);

    private static readonly Gen<string[]> Paths =
        from length in Gen.Choose(
            0, 4)
        from segments in Gen.Elements("a", "a", "1", "x.png", "a/b", "").ArrayOf(length)
        select segments;

    [Property(MaxTest = 1000)]
    public Property The_tree_agrees_with_a_naive_matcher_after_insertions_and_removals() => Prop.ForAll(
        Routes.ListOf().ToArbitrary(),
        Paths.ToArbitrary(),
        Gen.Elements("GET", "HEAD", "PUT").ToArbitrary(),
        (generated, segments, method) =>
        {
            var routes = generated.DistinctBy(route => route.ToString()).ToList();
            var router = new Router<Model>();
            routes.ForEach(route => router.Add(route.Method, route.Pattern, route));
            foreach (var removed in routes.Where((_, index) => index % 4 == 3).ToList())
            {
                Assert.True(router.Remove(removed.Method, removed.Pattern));
                Assert.False(router.Remove(removed.Method, removed.Pattern));
                routes.Remove(removed);
            }

            var path = "/" + string.Join('/', segments.Select(Uri.EscapeDataString));
            var trimmed = segments.Reverse().SkipWhile(segment => segment == "").Reverse().ToArray();
            var expected = routes.Where(route => route.Answers(method) && route.Matches(trimmed))
                .OrderBy(route => route.Rank(trimmed), StringComparer.Ordinal).ToList();

            Assert.Equal(routes.Count, router.Count);
            Assert.Equal(expected.FirstOrDefault(), router.Find(method, path)?.Value);
            Assert.Equal(expected, router.FindAll(method, path).Reverse().Select(match => match.Value));
            Assert.All(router.FindAll(method, path), match =>
                Assert.Equal(match.Value.Captures(trimmed), match.Params.Values));
        });

    private sealed record Model(string Method, int[] Segments, string Tail)
    {
        public string Pattern =>
            string.Concat(Segments.Select((kind, at) => "/" + Kinds[kind].Text.Replace("#", $"{at}"))) + Tail
                is [_, ..] text ? text : "/";

        public bool Answers(string method) => Method == "*" || Method == method || (Method, method) is ("GET", "HEAD");

        public bool Matches(string[] path) =>
            path.Length >= Segments.Length
            && Segments.Zip(path).All(pair => Kinds[pair.First].Matches(pair.Second))
            && (Tail == "/**" || path.Length == Segments.Length || (Tail != "" && path.Length == Segments.Length + 1));

        public string Rank(string[] path) =>
            string.Concat(Segments) + (Tail == "/**" ? "9" : path.Length > Segments.Length ? "4" : "")
            + $" {Array.IndexOf(["HEAD", "POST", "GET", "*"], Method)}"
            + $"{(Tail == "/:last?" ? 1 : 0)}{9 - Segments.Length}";

        public IEnumerable<string> Captures(string[] path) => Segments.Zip(path)
            .Where(pair => pair.First >= 2)
            .Select(pair => pair.First == 2 ? pair.Second[..^4] : pair.Second)
            .Concat(Tail == "/**" ? [string.Join('/', path.Skip(Segments.Length))] : path.Skip(Segments.Length));

        public override string ToString() => $"{Method} {Pattern}";
    }
}
