using System.Collections.Concurrent;

namespace H3.Fx.Tests.Testing;

/// <summary>The route laws read back what a write has stored, under an id that they could not have guessed.</summary>
public class StoredDataTests
{
    private readonly ConcurrentDictionary<string, string> _notes = new();

    [Theory, InlineData("a location"), InlineData("a redirect"), InlineData("a member")]
    public async Task Markup_is_found_where_the_answer_says_that_it_went(string clue)
    {
        var app = new App()
            .Get("/notes/:id", e => Show(e, text => Result.Html(Html.Raw(text))))
            .Post(clue == "a member" ? "/api/notes" : "/new", From.Form("text"), text => (clue, Add(text)) switch
            {
                ("a location", var id) => Result.NoContent().WithHeader("Location", $"http://localhost/notes/{id}"),
                ("a redirect", var id) => Result.Redirect($"/notes/{id}?saved", 303),
                (_, var id) => Result.Json(new { Id = id, Tags = new[] { "new" } }),
            });

        var broken = await BreachAsync(app);

        Assert.Equal((RouteLaw.Escaping, "GET /notes/:id"), (broken.Law, $"{broken.Route}"));
        Assert.Matches(@"^curl -i -X POST .*'text=%3Czq%3E'\ncurl -i 'http://localhost:3000/notes/n\d+'$", broken.Curl);
    }

    [Fact]
    public async Task A_read_that_fails_on_what_was_put_is_shown_with_that_write()
    {
        var app = new App()
            .Get("/notes/:id/initial", e => Show(e, text => text[..1]))
            .Put("/notes/:id", From.Route<string>("id"), From.Query("text"), (id, text) => _notes[id] = text.Trim('a'));

        var broken = await BreachAsync(app);

        Assert.Equal(RouteLaw.NoServerError, broken.Law);
        Assert.Matches(@"^curl -i -X PUT '.*/notes/(\w+)\?text=.*\ncurl -i '.*/notes/\1/initial'$", broken.Curl);
    }

    [Fact]
    public async Task A_write_that_may_be_innocent_is_not_shown_as_the_cause()
    {
        var app = new App()
            .Get("/", _ => Result.Html($"{100 / Math.Max(0, 2 - _notes.Count)}"))
            .Post("/notes", From.Form("text"), text => Add(text));

        var broken = await BreachAsync(app);

        Assert.Equal("curl -i 'http://localhost:3000/'", broken.Curl);
        Assert.Contains("after the requests to 'POST /notes'", broken.Message);
    }

    [Fact]
    public async Task A_sound_store_passes_and_each_note_is_read()
    {
        var read = new ConcurrentDictionary<string, string>();
        var app = new App()
            .Get("/notes/:id", e => Show(e, text => Result.Html($"<p>{read[e.Params["id"]] = text}</p>")))
            .Post("/notes", From.Form("text"), text => Result.Json(new { id = Add(text) }));

        await RouteLaws.VerifyAsync(app);

        Assert.NotEmpty(read);
        Assert.Equal(_notes, read);
    }

    [Fact]
    public async Task A_route_that_is_left_out_is_not_run_where_a_write_leads_to_it()
    {
        var app = new App()
            .Get("/:page", _ => "")
            .Mount("/", new App().Get("/checkout", _ => Add("paid")))
            .Post("/cart", _ => Result.Redirect("/checkout", 303));

        await (RouteLaws.For(app) with { Count = 0, Skip = route => route.Pattern == "/checkout" }).VerifyAsync();

        Assert.Empty(_notes);
    }

    private static Task<RouteLawException> BreachAsync(App app) =>
        Assert.ThrowsAsync<RouteLawException>((RouteLaws.For(app) with { Count = 0 }).VerifyAsync);

    private Result Show(Event e, Func<string, Result> page) =>
        _notes.TryGetValue(e.Params["id"], out var text) ? page(text) : Result.Error(404);

    private string Add(string text)
    {
        var id = $"n{_notes.Count + 1000}";
        _notes[id] = text;
        return id;
    }
}
