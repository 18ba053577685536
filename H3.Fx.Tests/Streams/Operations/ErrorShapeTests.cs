using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Streams.Operations;

public class ErrorShapeTests
{
    public static TheoryData<string, int> Faults => new()
    {
        { "/missing", 404 }, { "/declined", 404 }, { "DELETE /input", 405 }, { "/input?n=x", 400 }, { "/given", 429 },
        { "/expected", 410 }, { "/thrown", 500 }, { "/stream", 500 }, { "/events", 403 }, { "/written", 500 },
        { "/json", 500 }, { "/socket", 426 }, { "/captured", 500 }, { "/mapped", 500 }, { "/native", 500 },
    };

    private static App Faulty => new App()
        .Get("/declined", _ => Result.Pass())
        .Get("/input", From.Query<int>("n"), n => $"{n}")
        .Get("/given", _ => Result.Error(429).WithHeader("Retry-After", "5"))
        .Get("/expected", _ => throw new HttpException(410))
        .Get("/thrown", _ => throw new IOException("secret"))
        .Get("/stream", _ => Result.JsonLines(Sources.Of<int>().ThenThrow()))
        .Get("/events", _ => Result.EventStream(Sources.Of(1).Select<int, int>(_ => throw new HttpException(403))))
        .Get("/written", _ => Result.Write((_, _) => throw new IOException("secret")))
        .Get("/json", _ => Result.Json(new { Value = double.NaN }))
        .Get("/socket", _ => Result.WebSocket(all => all))
        .Get("/captured", _ => Result.Capture(_ => throw new IOException("secret")))
        .Get("/native", _ => Result.Native(_ => throw new IOException("secret")))
        .Get("/mapped", _ => Result.Text("a").MapBytes(_ => throw new IOException("secret")));

    [Theory, MemberData(nameof(Faults))]
    public async Task Every_error_has_the_shape_of_the_app_that_it_is_in(string line, int status)
    {
        using var client = Faulty.WithErrors(Shape("outer"))
            .Mount("/own", Faulty.WithErrors(Shape("inner")))
            .Mount("/plain", Faulty)
            .CreateClient(Logs.Silence);

        foreach (var (prefix, name) in new[] { ("/", "outer"), ("/own/", "inner"), ("/plain/", "outer") })
        {
            var reply = await client.AskAsync(line.Replace("/", prefix));

            Assert.Equal((status, $"{name} {status}", "a/b"), (reply.Status, reply.Body, reply["Content-Type"]));
        }
    }

    [Theory, MemberData(nameof(Faults))]
    public async Task Without_a_shape_the_hosts_problem_details_apply(string line, int status)
    {
        var reply = await Faulty.WithServices(Customise).AskAsync(line);

        Assert.Equal((status, status, "a"), (reply.Status, (int)reply.Json["status"], (string)reply.Json["node"]));
        Assert.DoesNotContain("secret", reply.Body);
    }

    [Fact]
    public async Task A_shape_keeps_the_errors_headers_and_sees_the_event_of_its_route()
    {
        var user = new EventKey<string>();
        using var client = Faulty
            .Use((e, next) => next(e.With(user, "ada")))
            .Get("/items/:id", _ => Result.Error(404))
            .WithErrors((e, error) => Result.Text($"{e.Get(user)} {e.Route?.Pattern}").WithStatus(error.Status))
            .CreateClient(Logs.Silence);

        Assert.Equal("ada /items/:id", (await client.AskAsync("/items/7")).Body);
        Assert.Equal("ada /stream", (await client.AskAsync("/stream")).Body);
        Assert.Equal("ada ", (await client.AskAsync("/missing")).Body);
        Assert.Equal("5", (await client.AskAsync("/given"))["Retry-After"]);
        Assert.Contains("GET", (await client.AskAsync("DELETE /input"))["Allow"]);
    }

    [Theory, InlineData("throws", 429), InlineData("declines", 429), InlineData("streams a failure", 500)]
    public async Task A_shape_that_gives_nothing_leaves_problem_json(string how, int status)
    {
        var reply = await Faulty.WithErrors((_, _) => how switch
        {
            "throws" => throw new IOException(),
            "declines" => Result.Pass(),
            _ => Result.Iterable(Sources.Of<string>().ThenThrow()),
        }).AskAsync("/given");

        Assert.Equal((status, "application/problem+json"), (reply.Status, reply["Content-Type"]));
    }

    [Fact]
    public async Task An_error_whose_bytes_are_mapped_can_still_be_recovered_from()
    {
        var app = new App()
            .Use(Middleware.Recover(_ => "calm"))
            .Use(Middleware.MapResult(result => Shout(result).WithHeader("Content-Encoding", "shout")))
            .Get("/", _ => throw new IOException());

        var reply = await app.AskAsync();

        Assert.Equal((200, "calm", null), (reply.Status, reply.Body, reply["Content-Encoding"]));
    }

    [Fact]
    public async Task A_map_gets_an_errors_bytes_in_the_shape_of_the_app_that_sends_it()
    {
        var error = Shout(Result.Error(409)).WithHeader("Content-Type", "a/loud");
        var app = new App().Get("/", _ => error);

        var shaped = await app.WithErrors(Shape("own")).AskAsync();

        Assert.Equal((409, "OWN 409", "a/loud"), (shaped.Status, shaped.Body, shaped["Content-Type"]));
        Assert.Contains("\"NODE\":\"A\"", (await app.WithServices(Customise).AskAsync()).Body);
    }

    [Fact]
    public async Task Render_gives_an_error_in_its_shape_even_if_that_is_captured()
    {
        var app = new App()
            .WithErrors((_, _) => Result.Capture(http => http.Response.WriteAsync("sorry")))
            .Get("/", async e => Result.Bytes(await SampleResults.AllAsync(Result.Error(409).Render(e))));

        Assert.Equal("sorry", (await app.AskAsync()).Body);
    }

    private static Result Shout(Result result) => result.MapBytes(chunks => chunks.Select(chunk =>
        (ReadOnlyMemory<byte>)Encoding.UTF8.GetBytes(Encoding.UTF8.GetString(chunk.Span).ToUpperInvariant())));

    private static Func<Event, Result.Error, Result> Shape(string name) =>
        (_, error) => Result.Text($"{name} {error.Status}", "a/b").WithStatus(error.Status);

    private static void Customise(IServiceCollection services) => services.AddProblemDetails(options =>
        options.CustomizeProblemDetails = context => context.ProblemDetails.Extensions["node"] = "a");
}
