using System.Collections.Concurrent;
using System.ComponentModel.DataAnnotations;
using System.Net;
using System.Text.Json.Serialization;
using System.Text.RegularExpressions;
using FsCheck;
using FsCheck.Fluent;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Testing;

[Trait("Tier", "Slow")]
public class RouteLawsTests
{
    private const string Get = "curl -i 'http://localhost:3000";

    private static readonly Dictionary<string, (RouteLaw Law, string Words, Func<App> App)> Wrong = new()
    {
        ["divides by zero"] = (RouteLaw.NoServerError, $"{Get}/?by=0'", () =>
            new App().Get("/", From.Query<int>("by"), From.Query<string>("unit").Default(""), (by, _) => $"{7 / by}")),
        ["overflows"] = (RouteLaw.NoServerError, "/2147483647'", () =>
            new App().Get("/:n", From.Route<int>("n"), n => $"{checked(n + 1)}")),
        ["takes an initial"] = (RouteLaw.NoServerError, """--data-raw '{"text":""}'""", () =>
            new App().Post("/", From.Json<Note>(), note => $"{note.Text[0]}")),
        ["has a short column"] = (RouteLaw.NoServerError, $"'name={new string('a', 21)}'", () =>
            new App().Post("/", From.Form("name"), name => new string(' ', 20 - name.Length))),
        ["parses what its pattern allows"] = (RouteLaw.NoServerError, "OverflowException", () =>
            new App().Get(@"/:id(\d+)", e => $"{int.Parse(e.Params["id"], null)}")),
        ["adds a day to the last"] = (RouteLaw.NoServerError, "Cookie: day=9999-12-31", () =>
            new App().Get("/", From.Cookie<DateOnly>("day"), day => $"{day.AddDays(1)}")),
        ["breaks off"] = (RouteLaw.NoServerError, "broke off", () =>
            new App().Get("/", _ => Result.JsonLines(Enumerable.Range(-1, 2).Select(n => 1 / n)))),
        ["hides which input is wrong"] =
            (RouteLaw.InvalidInput, "'page' is invalid, but the 400 does not name it", () =>
            new App().Get("/", From.Query<int>("page"), _ => "").WithErrors((_, _) => Result.Error(400, "No."))),
        ["takes what it says it refuses"] = (RouteLaw.InvalidInput, "the status was 200", () => new App()
            .Get("/", new Input<int>([new(InputSource.Header, "X-Count", typeof(int))], _ => new(1)), _ => "")),
        ["builds a page from text"] = (RouteLaw.Escaping, "?q=%3Czq%3E'", () =>
            new App().Get("/", From.Query("q"), q => Page($"<p>{q}</p>"))),
        ["escapes all but quotes"] = (RouteLaw.Escaping, "<a title=\"", () =>
            new App().Get("/", From.Query("q"), q => Page($"<a title=\"{q.Replace("<", "&lt;")}\">"))),
        ["leaves an attribute unquoted"] = (RouteLaw.Escaping, "<a id='x' title=a zq=", () =>
            new App().Get("/", From.Query("q"), q => Page($"<a id='x' title={WebUtility.HtmlEncode(q)}>"))),
        ["shows a file's name"] = (RouteLaw.Escaping, "filename=\"<zq>.txt\"", () =>
            new App().Post("/", From.File("photo"), file => Page(file.FileName))),
        ["shows what was stored"] = (RouteLaw.Escaping, "an earlier request", () =>
        {
            var notes = new ConcurrentQueue<string>();
            return new App()
                .Get("/", _ => Page(string.Concat(notes)))
                .Post("/", From.Json<Note>(), note => Do(() => notes.Enqueue(note.Text)));
        }
        ),
        ["writes a header by itself"] = (RouteLaw.Escaping, "a header of its own", () =>
            new App().Get("/", From.Query("to"), to => Result.Native(http =>
            {
                http.Response.Headers["X-To"] = to;
                return Task.CompletedTask;
            }))),
        ["has an undeclared status"] = (RouteLaw.Declared, "404, but the route declares only 200, 400", () => new App()
            .Get("/:id", From.Route<int>("id"), id => id < 0 ? Result.Error(404) : Result.Json(id)).Produces<int>()),
        ["gives another type"] = (RouteLaw.Declared, "at '/text'", () =>
            new App().Get("/", _ => Result.Json(new { text = 1 })).Produces<Note>().ExcludeFromOpenApi()),
        ["gives another media type"] = (RouteLaw.Declared, "'text/plain'", () =>
            new App().Get("/", _ => "{}").Produces<Note>()),
        ["streams a wrong event"] = (RouteLaw.Declared, "at '/text'", () =>
            new App().Get("/", _ => Result.EventStream(Notes(null).ToAsyncEnumerable())).ProducesEventStream<Note>()),
        ["streams a wrong line"] = (RouteLaw.Declared, "at '/text'", () =>
            new App().Get("/", _ => Result.JsonLines(Notes(null))).ProducesJsonLines<Note>()),
        ["streams a wrong element"] = (RouteLaw.Declared, "at '/text'", () =>
            new App().Get("/", _ => Result.JsonArray(Notes(null))).Produces<Note[]>()),
        ["forgets HEAD"] = (RouteLaw.Head, "curl -I", () =>
            new App().Get("/", e => e.Method == "GET" ? "here" : Result.Error(404))),
        ["gives HEAD another type"] = (RouteLaw.Head, "GET got 'text/plain', but HEAD 'text/html'.", () =>
            new App().Get("/", e => e.Method == "GET" ? "here" : Page("here"))),
        ["gives HEAD another length"] = (RouteLaw.Head, "GET got 4 bytes, but HEAD said 0.", () =>
            new App().Get("/", _ => "here").Head("/", _ => "")),
        ["gives HEAD a body"] = (RouteLaw.Head, "HEAD got a body.", () =>
            new App().Get("/", _ => Result.Native(http => http.Response.WriteAsync("here")))),
    };

    public enum Size
    {
        Small,
        Large,
    }

    public static TheoryData<string> WrongNames => [.. Wrong.Keys];

    [Theory, MemberData(nameof(WrongNames))]
    public async Task A_wrong_app_is_caught_with_its_simplest_request(string name)
    {
        var (law, words, app) = Wrong[name];

        var broken = await Assert.ThrowsAsync<RouteLawException>(() => RouteLaws.VerifyAsync(app()));

        Assert.True(broken.Law == law && broken.Message.Contains(words), broken.Message);
    }

    [Fact]
    public async Task A_sound_app_passes_and_its_handlers_see_the_edges_that_their_rules_allow()
    {
        var (orders, searches, count) = (new ConcurrentQueue<Order>(), new ConcurrentQueue<Search>(), 0);
        var app = new App()
            .Post("/json", From.Json<Order>(), order => Do(() => orders.Enqueue(order))).Produces(204)
            .Post("/form", From.Form<Order>(), order => Result.Json(order)).Produces<Order>()
            .Post("/again", From.Form<Order>().Attempt(), order => Result.Html($"<input value='{order["code"]}'>"))
            .Post("/shapes", From.Json<Shape>(), shape => Result.Json(shape)).Produces<Shape>()
            .Post("/files", From.Files("photos"), From.Json<Note>("note"), (files, _) => $"{files.Count}")
            .Post("/lines", async e => $"{await e.Body.JsonLines<Note>().CountAsync()}").AcceptsJsonLines<Note>()
            .Get("/search", From.Query<Search>(), search => Do(() => searches.Enqueue(search)))
            .Get("/:name.:ext(png|jpg)", From.Header<Guid>("X-Id"), From.Query<TimeOnly?>("at"), (_, _) => "")
            .Get("/quoted", From.Query("q"), q => Result.Html($"<a href='/?q={q}' title=\"b={q}\" id=c>d={q}</a>"))
            .Post("/huge", From.Json<Huge>(), From.Query<Huge>(), (_, _) => "")
            .Get("/count", _ => new string('x', ++count))
            .Get("/endless", _ => Result.JsonLines(Notes("b"))).ProducesJsonLines<Note>()
            .All("/any/**", e => Result.Redirect($"/{Uri.EscapeDataString(e.Path)}"));

        await (RouteLaws.For(app) with { Count = 10 }).VerifyAsync();

        Assert.Superset(
            new HashSet<int> { 1, 99 }, orders.SelectMany(order => order.Lines).Select(line => line.Count).ToHashSet());
        Assert.Superset(new HashSet<int> { 1, 50 }, searches.Select(search => search.Page).ToHashSet());
        Assert.Contains(searches, search => search.Text?.Length == 30);
        Assert.Contains(searches, search => search.Text == "é表😀");
    }

    [Fact]
    public async Task A_hang_and_a_stream_that_outlives_its_client_are_caught()
    {
        var never = new TaskCompletionSource<Note>();
        var hanging = RouteLaws.For(new App().Get("/", async _ => Result.Json(await never.Task)));
        var deaf = RouteLaws.For(new App()
            .Configure(options => options with { CleanupTimeout = TimeSpan.FromMilliseconds(10) })
            .Get("/", _ => Result.EventStream(DeafAsync())));

        var broken = await Task.WhenAll(
            Assert.ThrowsAsync<RouteLawException>((hanging with { Timeout = TimeSpan.FromSeconds(0.1) }).VerifyAsync),
            Assert.ThrowsAsync<RouteLawException>(deaf.VerifyAsync));

        Assert.Equal([RouteLaw.NoHang, RouteLaw.Cleanup], broken.Select(failure => failure.Law));
        never.SetCanceled();

        async IAsyncEnumerable<Note> DeafAsync()
        {
            yield return await never.Task;
        }
    }

    [Fact]
    public async Task A_guarded_route_needs_credentials_or_must_be_left_out()
    {
        var check = RouteLaws.For(new App()
            .Get("/", _ => "")
            .Use("/admin", Middleware.BasicAuth("ada", "pw"))
            .Get("/admin", From.Query<int>("by"), by => $"{1 / by}"));

        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(check.VerifyAsync);
        var broken = await Assert.ThrowsAsync<RouteLawException>(
            check.WithHeader("Authorization", "Basic YWRhOnB3").VerifyAsync);

        Assert.Contains("'GET /admin', so the laws would prove nothing. The first was answered 401", refusal.Message);
        Assert.Equal($"{Get}/admin?by=0' -H 'Authorization: Basic YWRhOnB3'", broken.Curl);
        await (check with { Skip = route => route.Pattern == "/admin" }).VerifyAsync();
    }

    [Fact]
    public async Task A_callers_generator_replaces_the_valid_values_of_an_input()
    {
        var check = RouteLaws.For(new App().Post(
            "/:id", From.Route<int>("id"), From.Json<Note>(), (id, note) => $"{note.Text[id]}"));

        await check.WithInput("id", Gen.Choose(0, 2)).WithInput("body", Gen.Constant(new Note("abc"))).VerifyAsync();

        await Assert.ThrowsAsync<RouteLawException>(check.VerifyAsync);
        await (check with { Except = [RouteLaw.NoServerError], Count = 0 }).VerifyAsync();
        await Assert.ThrowsAsync<InvalidOperationException>(check.WithInput("di", Gen.Constant(1)).VerifyAsync);
    }

    [Theory, InlineData("/missing"), InlineData("/posted")]
    public async Task Head_gives_the_length_of_the_error_that_get_would(string path)
    {
        var app = new App().Post("/posted", _ => "");

        Assert.Equal(
            (await app.AskAsync(path))["Content-Length"], (await app.AskAsync($"HEAD {path}"))["Content-Length"]);
    }

    [Fact]
    public async Task A_seed_replays_the_same_requests()
    {
        Assert.Equal(await SentAsync(seed: 5), await SentAsync(seed: 5));
        Assert.NotEqual(await SentAsync(seed: 5), await SentAsync(seed: 6));

        static async Task<string[]> SentAsync(ulong seed)
        {
            var sent = new ConcurrentQueue<string>();
            var app = new App().Post("/", From.Query<Search>(), _ => "")
                .OnRequest(e => sent.Enqueue(e.RawPathAndQuery));
            await (RouteLaws.For(app) with { Seed = seed, Count = 10 }).VerifyAsync();
            return [.. sent];
        }
    }

    [Theory, InlineData(@"[A-Z]{2}-\d{3,5}"), InlineData(@"(?:png|jpe?g)(\.gz)*"), InlineData(@"^(?<a>[^/\]]+?)\w$")]
    public void Texts_are_made_to_match_an_expression(string expression) => Assert.All(
        RegexGenerator.For(expression).Sample(50, new Rnd(1), 1), text =>
            Assert.Matches(new Regex($"^(?:{expression})$"), text));

    [Fact]
    public void A_body_with_control_characters_is_piped_to_curl() => Assert.Equal(
        @"printf 'it'\''s\r\n100%%\000' | curl -i -X PUT 'http://localhost:3000/' -H 'X-Empty;' --data-binary @-",
        new H3.Fx.Testing.RawRequest("PUT", "/", [("X-Empty", "")], "it's\r\n100%\0").ToCurl());

    private static Result Page(string html) => Result.Html(Html.Raw(html));

    private static Result Do(Action work)
    {
        work();
        return Result.NoContent();
    }

    private static IEnumerable<Note> Notes(string second) =>
        Enumerable.InfiniteSequence(0, 1).Select(index => new Note(index == 1 ? second : "a"));

#nullable enable
    public sealed record Note(string Text);

    public sealed record Search([StringLength(30)] string? Text, Size[] Sizes, [Range(1, 50)] int Page = 1);

    public sealed record Huge(
        [Range(0, 1e20)] double Mass, [Range(-1e10, 1e10)] float Charge, [Range(0, 1e18)] long Atoms);

    public sealed record Line([Length(2, 8)] string Sku, [Range(1, 99)] int Count, decimal? Price);

    public sealed record Order(
        [Required, RegularExpression(@"[A-Z]{2}-\d{3}")] string Code, [EmailAddress] string? Email, Size Size,
        DateTimeOffset At, bool IsGift, [MaxLength(3)] List<Line> Lines, Order? Replaces);

    [JsonDerivedType(typeof(Circle), "circle"), JsonDerivedType(typeof(Group), "group")]
    public abstract record Shape;

    public sealed record Circle(double Radius) : Shape;

    public sealed record Group(Shape First, Dictionary<string, Shape> Named) : Shape;
}
