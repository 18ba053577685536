namespace H3.Fx.Tests.Composition;

/// <summary>
/// The laws of the combinators, over real middleware and results. Two handlers are equal if they describe themselves
/// alike, and give the same responses, cold and warm.
/// </summary>
public class AlgebraTests(Servers servers) : IClassFixture<Servers>
{
    private const int Count = 60;

    private static readonly string[] Compared =
        ["Content-Type", "Content-Encoding", "Content-Range", "Accept-Ranges", "ETag", "Cache-Control", "Vary", "Age"];

    [Fact]
    public Task Then_is_associative() => EqualAsync(
        (m, f) => m[0].Then(m[1]).Then(m[2]).Then(f[0]),
        (m, f) => m[0].Then(m[1].Then(m[2])).Then(f[0]),
        (m, f) => m[0].Then(m[1].Then(m[2].Then(f[0]))));

    [Fact]
    public Task Then_has_an_identity() => EqualAsync(
        (m, f) => m[0].Then(f[0]),
        (m, f) => Middleware.Identity.Then(m[0]).Then(f[0]),
        (m, f) => m[0].Then(Middleware.Identity).Then(f[0]));

    [Fact]
    public Task OrElse_is_associative() => EqualAsync(
        (_, f) => f[0].OrElse(f[1]).OrElse(f[2]),
        (_, f) => f[0].OrElse(f[1].OrElse(f[2])));

    [Fact]
    public Task OrElse_has_an_identity() => EqualAsync(
        (_, f) => f[0],
        (_, f) => Handler.Pass.OrElse(f[0]),
        (_, f) => f[0].OrElse(Handler.Pass));

    [Fact]
    public Task A_combinator_that_changes_nothing_keeps_the_descriptions_too() => EqualAsync(
        (m, f) => m[0].Then(f[0]),
        (m, f) => m[0].When(_ => true).Then(f[0].When(_ => true)),
        (m, f) => m[0].Then(f[0].MapEvent(e => e).MapResult(result => result)),
        (m, f) => m[0].Then(f[0]).Recover((FormatException _) => "").Timeout(TimeSpan.FromHours(1)));

    [Fact]
    public void Alternatives_keep_the_descriptions_of_all_their_handlers()
    {
        Handler[] guarded =
            [Middleware.BasicAuth("a", "b").Then(Handler.Pass), Middleware.Authorize().Then(Handler.Pass)];
        Handler[] choices =
            [guarded[0].OrElse(guarded[1]), Handler.ByAccept(("text/html", guarded[0]), ("text/csv", guarded[1]))];

        Assert.All(choices, choice => Assert.Equal(
            [new GuardDescription { Scheme = "Basic" }, new GuardDescription()],
            new App().Get("/", choice).Paths[0].Descriptions.ToArray()));
    }

    // But for one: once a branch has looked at the user, the response is private whoever gives it.
    [Fact]
    public Task A_declined_branch_leaves_no_trace() => EqualAsync(
        [.. Layer.All.Where(layer => layer.Does != Does.KeepPrivate)],
        (_, f) => f[0],
        (m, f) => Declining(m[0]).OrElse(f[0]),
        (m, f) => f[0].OrElse(Declining(m[0])));

    [Fact]
    public async Task A_declined_branch_leaves_no_route_hook_or_failure_on_the_request()
    {
        var e = EventBuilder.Get("/").Build();

        Assert.Equal(Result.Text("next"), await Declining(Middleware.Identity).OrElse(_ => "next")(e));
        Assert.Equal((null, false), (e.Exchange.Route.Endpoint, e.Exchange.HasObserversOrFailures));
    }

    [Theory, InlineData("/", "/in/it"), InlineData("/in", "/:id"), InlineData("/:p", "/**"), InlineData("/in", "/no")]
    public Task Mounting_equals_prefixing(string prefix, string pattern) => EqualAsync(
        (m, f) => new App().Mount(prefix, new App().Use(m[0]).Get(pattern, f[0])).ToHandler(),
        (m, f) => new App().Get(prefix.TrimEnd('/') + pattern, m[0].Then(f[0])).ToHandler());

    private static Handler Declining(Middleware middleware) => new App()
        .Use(Middleware.MapResult(_ => Result.Pass().WithHeader("ETag", "\"noise\"").WithHeader("Vary", "noise")))
        .Use(middleware)
        .OnOutcome((_, _) => { })
        .All("/**:noise?", _ => "noise")
        .ToHandler();

    private Task EqualAsync(params Func<Middleware[], Handler[], Handler>[] sides) => EqualAsync(Layer.All, sides);

    private async Task EqualAsync(Layer[] choices, params Func<Middleware[], Handler[], Handler>[] sides)
    {
        var random = new Random(Seeded.Seed);
        for (var i = 0; i < Count; i++)
        {
            var layers = random.GetItems(choices, 6);
            Body[] bodies = [.. random.GetItems(Body.All, 3).Select(body => random.Next(3) == 0 ? Body.All[^1] : body)];
            var (question, seen) = (Question.Choose(random), new HashSet<string>());
            foreach (var side in sides)
            {
                var made = layers.Select(layer => layer.Make(servers.NewName())).ToArray();
                var handlers = bodies.Select((body, at) => made[3 + at].Then(Handler.From(e => body.Make(e, servers))));
                seen.Add(await ObserveAsync(side(made, [.. handlers]), layers, question));
            }

            Assert.True(
                seen.Count == 1, string.Join('\n', [.. layers, .. bodies, question, .. (IEnumerable<object>)seen]));
        }
    }

    private async Task<string> ObserveAsync(Handler handler, Layer[] layers, Question question)
    {
        var ask = servers.Serve(handler);
        string[] headers = [.. new Stack(layers, null, 0).Headers, .. question.Headers("\"v1\"")];
        Reply[] replies = [await ask(question.Method, headers), await ask(question.Method, headers)];
        return string.Join(" | ", [
            .. new App().Get("/", handler).Paths[0].Descriptions.Select(description => $"{description}"),
            .. replies.Select(Summary),
        ]);
    }

    // An unanswered request goes on to the host, which is no part of the laws.
    private static string Summary(Reply reply) => $"{reply.Status} {reply.Body.GetHashCode(StringComparison.Ordinal)} "
        + string.Join(' ', Compared.Where(_ => reply.Status != 404).SelectMany(name => reply.Headers[name]));
}
