using System.Globalization;
using System.Net;
using FsCheck;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Core;

public class HtmlTests
{
    [Fact]
    public void Values_are_escaped_and_fragments_nest()
    {
        string[] names = ["<b>", "表 & 'é'"];
        Html list = $"<ul>{names.Select(name => Html.Of($"<li>{name}</li>"))}</ul>";

        var result = Result.Html($"{Html.Raw("<hr>")}{list}{false}{(string?)null}");

        Assert.Equal(
            "<hr><ul><li>&lt;b&gt;</li><li>表 &amp; &#x27;é&#x27;</li></ul>False",
            Assert.IsType<Result.Content>(result).Text);
    }

    [Fact]
    public async Task A_handler_may_return_a_fragment_but_an_interpolated_string_stays_plain_text()
    {
        var app = new App().Get("/html", e => Html.Of($"<p>{e.Method}")).Get("/text", e => $"<p>{e.Method}");

        Assert.StartsWith("text/html", (await app.AskAsync("/html"))["Content-Type"]);
        Assert.StartsWith("text/plain", (await app.AskAsync("/text"))["Content-Type"]);
    }

    [Property]
    public bool Any_text_stays_text(NonNull<string> text) =>
        Html.Of($"{text.Get}").ToString() is var markup && markup.IndexOfAny(['<', '>', '"', '\'']) < 0
        && WebUtility.HtmlDecode(markup) == text.Get;

    [Fact]
    public void Formats_are_invariant_and_their_output_is_escaped_too()
    {
        CultureInfo.CurrentCulture = new("de-DE");

        Assert.Equal("1.50|  7|&lt;3", Html.Of($"{1.5:F2}|{7,3}|{3:<0}").ToString());
    }

    [Fact]
    public void A_copy_cannot_change_a_fragment()
    {
        Html original = $"a";
        var (first, second) = (original, original);

        first.AppendLiteral("1");
        second.AppendLiteral("2");

        Assert.Equal("a a1 a2", $"{original} {first} {second}");
    }
}
