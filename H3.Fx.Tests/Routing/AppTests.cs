using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Routing;

public class AppTests
{
    private static readonly Middleware Deny = _ => _ => new(Result.Error(401));

    [Fact]
    public async Task Each_route_method_answers_its_own_method()
    {
        Func<Event, Result> echo = e => Result.NoContent().WithHeader("Route", e.Route!.Method);
        var app = new App()
            .Get("/", echo)
            .Post("/", echo)
            .Put("/", echo)
            .Patch("/", echo)
            .Delete("/", echo)
            .Head("/", echo)
                .Options("/", echo)
                .Trace("/", echo)
                .Connect("/", echo)
                .Query("/", echo)
                .On("purge", "/", echo)
                .All("/", echo);
        using var client = app.CreateClient();

        foreach (var method in "GET POST PUT PATCH DELETE HEAD OPTIONS TRACE CONNECT QUERY PURGE".Split(' '))
        {
            Assert.Equal(method, (await client.AskAsync($"{method} /"))["Route"]);
        }

        Assert.Equal("*", (await client.AskAsync("LOCK /"))["Route"]);
    }

    [Fact]
    public async Task Head_falls_back_to_get()
    {
        var reply = await new App().Get("/", _ => "Hello").AskAsync("HEAD /");

        Assert.Equal((200, "5", ""), (reply.Status, reply["Content-Length"], reply.Body));
    }

    [Fact]
    public async Task A_wrong_method_gets_405_with_allow()
    {
        var reply = await new App().Get("/report", _ => "").Delete("/:any", _ => "").AskAsync("PUT /report");

        Assert.Equal((405, "DELETE, GET, HEAD"), (reply.Status, reply["Allow"]));
    }

    [Fact]
    public async Task A_wildcard_answers_where_the_static_route_has_another_method() =>
        Assert.Equal(
            "wild", (await new App().Post("/a/new", _ => "new").All("/a/**", _ => "wild").AskAsync("/a/new")).Body);

    [Fact]
    public async Task Routes_that_share_a_node_keep_their_own_parameter_names()
    {
        var app = new App().Get("/u/:id", e => $"id {e.Params["id"]}").Put("/u/:name", e => $"name {e.Params["name"]}");

        Assert.Equal(
            ("id 7", "name ada"), ((await app.AskAsync("/u/7")).Body, (await app.AskAsync("PUT /u/ada")).Body));
    }

    [Fact]
    public async Task A_name_keeps_its_hyphen_beside_a_suffix()
    {
        var app = new App()
            .Get("/d/:doc-id", e => $"page {e.Params["doc-id"]}")
            .Get("/d/:doc-id.pdf", e => $"pdf {e.Params["doc-id"]}");

        Assert.Equal(
            ("page a-1", "pdf a-1"), ((await app.AskAsync("/d/a-1")).Body, (await app.AskAsync("/d/a-1.pdf")).Body));
    }

    [Theory]
    [InlineData("/staff/1", 401)]
    [InlineData("/staff/1/", 401)]
    [InlineData("/staff/1///", 401)]
    [InlineData("/staff/1/photo", 401)]
    [InlineData("/staff", 404)]
    [InlineData("/staffing/1", 404)]
    public async Task A_scoped_guard_runs_whenever_the_handler_would(string path, int status) =>
        Assert.Equal(
            status, (await new App().Get("/staff/:id", _ => "secret").Use("/staff/:id", Deny).AskAsync(path)).Status);

    [Theory, InlineData("/f/private%2Fx"), InlineData("/f//private/x")]
    public async Task A_guard_covers_each_spelling_that_a_wildcard_reads_as_its_path(string path) =>
        Assert.Equal(401, (await new App().Use("/f/private", Deny).Get("/f/**:rest", _ => "").AskAsync(path)).Status);

    [Fact]
    public async Task A_guard_on_a_named_rest_also_covers_a_strict_apps_slashes() =>
        Assert.Equal(
            401,
            (await new App().WithStrictSlashes().Get("/f/**:p", _ => "").Use("/f/**:p", Deny).AskAsync("/f//")).Status);

    [Fact]
    public async Task Scoped_middleware_sees_its_own_parameters_and_the_handler_its_own()
    {
        var reply = await new App()
            .Use("/orgs/:id", async (e, next) => (await next(e)).WithHeader("Org", e.Params["id"]))
            .Get("/orgs/:org/users/:id", e => e.Params["id"])
            .AskAsync("/orgs/acme/users/7");

        Assert.Equal(("acme", "7"), (reply["Org"], reply.Body));
    }

    [Fact]
    public async Task A_mount_does_not_reach_a_longer_segment() =>
        Assert.Equal(
            404,
            (await new App().Mount("/shop", new App().Use(Deny).All("/**", _ => "")).AskAsync("/shopping")).Status);

    [Fact]
    public async Task Apps_at_one_prefix_keep_their_middleware_to_themselves()
    {
        var app = new App()
            .Mount("/api", new App().Use(Deny).Get("/a", _ => ""))
            .Mount("/api", new App().Get("/b", _ => ""));

        Assert.Equal((401, 200), ((await app.AskAsync("/api/a")).Status, (await app.AskAsync("/api/b")).Status));
    }

    [Fact]
    public async Task Middleware_wraps_the_whole_app_first_outermost_and_is_composed_once()
    {
        var composed = 0;
        Middleware Mark(string name) => next =>
        {
            composed++;
            return next.MapResult(result => result.AppendHeader("Trail", name));
        };
        var inner = new App().Get("/a", _ => "").Use(Mark("inner")).Get("/b", _ => "").Use("/b", Mark("scoped"));
        using var client = new App()
            .Use(Mark("first"))
            .Mount("/:tenant", new App().Mount("/v1", inner))
            .Use(Mark("second"))
            .CreateClient();

        Assert.Equal(["inner", "second", "first"], (await client.AskAsync("/t/v1/a")).Headers["Trail"]);
        Assert.Equal(["scoped", "inner", "second", "first"], (await client.AskAsync("/t/v1/b")).Headers["Trail"]);
        Assert.Equal(["second", "first"], (await client.AskAsync("/missing")).Headers["Trail"]);
        Assert.Equal(4, composed);
    }

    [Fact]
    public async Task Pass_tries_the_next_route_but_a_404_is_an_answer()
    {
        var app = new App()
            .Get("/p/pass", _ => Result.Pass().WithHeader("Trace", "1"))
            .Get("/p/missing", _ => Result.Error(404, "mine"))
            .Get("/p/:name", e => e.Params["name"]);

        Assert.True(await app.AskAsync("/p/pass") is { Body: "pass" } passed && passed["Trace"] is null);
        Assert.Equal("mine", (await app.AskAsync("/p/missing")).Detail);
    }

    [Fact]
    public async Task A_guard_sees_the_metadata_of_whichever_route_answers()
    {
        var app = new App()
            .Use(Deny.When(e => e.Route?.GetMetadata<string>() == "private"))
            .Get("/files/open", _ => "open")
            .Get("/files/declined", _ => Result.Pass())
            .Mount("/files", new App().Get("/**", _ => "secret")).WithMetadata("private");

        Assert.Equal(200, (await app.AskAsync("/files/open")).Status);
        Assert.Equal(401, (await app.AskAsync("/files/other")).Status);
        Assert.Equal(401, (await app.AskAsync("/files/declined")).Status);
    }

    [Fact]
    public async Task Routes_are_data_and_can_be_removed_without_changing_the_original()
    {
        var app = new App().Get("/", _ => "").Mount("/api/", new App().Put("/u/:id", _ => "").All("/", _ => ""));

        var smaller = app.Remove("put", "/api/u/:other");

        Assert.Equal(["GET /", "PUT /api/u/:id", "* /api"], app.Routes.Select(route => route.ToString()));
        Assert.Equal(["GET /", "* /api"], smaller.Routes.Select(route => route.ToString()));
        Assert.Equal(404, (await smaller.AskAsync("PUT /api/u/1")).Status);
        Assert.Throws<ArgumentException>(() => smaller.Remove("PUT", "/api/u/:id"));
    }

    [Fact]
    public async Task A_duplicate_across_mounts_fails_when_the_app_is_built()
    {
        var app = new App().Get("/api/:id", _ => "").Mount("/api", new App().Get("/:name", _ => ""));

        Assert.Contains(
            "'GET /api/:name'", (await Assert.ThrowsAsync<ArgumentException>(() => app.AskAsync())).Message);
    }

    [Fact]
    public async Task Predicates_and_services_come_along_with_a_mounted_app()
    {
        var inner = new App()
            .Get("/::short", e => $"{e.Params["short"]} {e.Services.GetRequiredService<Uri>()}")
            .WithPredicate("short", text => text.Length < 3)
            .WithServices(services => services.AddSingleton(new Uri("urn:x")));
        var app = new App().Mount("/m", inner);

        Assert.Equal(("ab urn:x", 404), ((await app.AskAsync("/m/ab")).Body, (await app.AskAsync("/m/abc")).Status));
    }

    [Fact]
    public async Task Settings_are_layered_from_configuration_to_app_to_mount_to_route()
    {
        static Func<H3Options, H3Options> Append(int digit) => o =>
            o with { PushBufferCapacity = (o.PushBufferCapacity * 10) + digit };
        Func<Event, Result> show = e => $"{e.Options.PushBufferCapacity}";
        var inner = new App().Get("/route", show).WithRouteOptions(Append(4)).Get("/", show).Configure(Append(3));
        await using var server = await new App().Get("/", show).Mount("/m", inner).Configure(Append(2))
            .StartInMemoryAsync(["--H3Fx:PushBufferCapacity=1"]);
        using var client = server.CreateClient();

        Assert.Equal("12", await client.GetStringAsync("/"));
        Assert.Equal("123", await client.GetStringAsync("/m"));
        Assert.Equal("1234", await client.GetStringAsync("/m/route"));
    }

    [Fact]
    public async Task A_discarded_app_stops_an_empty_one_from_starting_and_warns_on_any_other()
    {
        var (empty, logs) = (new App(), new Logs());
        empty.Get("/lost", _ => "");
        var failure = await Assert.ThrowsAsync<InvalidOperationException>(() => empty.AskAsync());

        var mounted = new App().Get("/kept", _ => "");
        mounted.Post("/lost", _ => "");
        new App().Mount("/m", mounted).CreateClient(logs.Capture).Dispose();

        Assert.Contains("adding 'GET /lost'", failure.Message);
        Assert.Contains("adding 'POST /lost'", Assert.Single(logs.Entries).Message);
    }
}
