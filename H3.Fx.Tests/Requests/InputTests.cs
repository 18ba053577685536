using System.ComponentModel.DataAnnotations;
using System.Globalization;
using System.Net;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Requests;

public class InputTests
{
    private const string FormType = "application/x-www-form-urlencoded";

    private enum Size
    {
        Small,
        ExtraLarge,
    }

    [Fact]
    public async Task Inputs_of_every_source_reach_the_handler()
    {
        var paging = From.Combine(
            From.Query<int>("page").Default(1), From.Query<int>("size").Default(20), (page, size) => $"{page}x{size}");
        var who =
            From.Combine(
                From.Header<Guid>("x-id"),
                From.Cookie("lang"),
                From.Service<Uri>(),
                From.Event,
                (a, b, c, e) => $"{a:N} {b} {c} {e.Method}");
        var app = new App().WithServices(services => services.AddSingleton(new Uri("urn:s")))
            .Mount(
                "/:org",
                new App().Put(
                    "/:id",
                    From.Route("org"),
                    From.Route<int>("id"),
                    paging,
                    who,
                    (org, id, page, rest) => $"{org} {id} {page} {rest}"));

        var reply = await app.AskAsync("PUT /acme/7?size=5", null, $"X-Id: {Guid.AllBitsSet}", "Cookie: lang=fi");

        Assert.Equal($"acme 7 1x5 {new string('f', 32)} fi urn:s PUT", reply.Body);
    }

    [Fact]
    public async Task One_400_names_every_bad_input()
    {
        var reply = await new App()
            .Post(
                "/:id",
                From.Route<byte>("id"),
                From.Query<int>("n").Where(n => n > 0, "must be positive"),
                From.Header<Size>("size"),
                From.Json<Line>(),
                    async (_, _, _, _) => await Task.FromResult("never"))
            .AskAsync("POST /x?n=0", Http.Content("""{"sku":"a","count":0}""", "application/json"));

        Assert.Equal(400, reply.Status);
        Assert.Equal(
            ["route id", "query n", "header size", "body count"],
            reply.Json["data"]!.AsArray().Select(error => $"{error!["in"]} {error["name"]}"));
        Assert.StartsWith(
            "The request is invalid. route 'id': must be a whole number from 0 to 255; "
            + "query 'n': must be positive; header 'size': is required;",
            reply.Detail);
    }

    [Fact]
    public async Task An_empty_optional_is_null_and_an_unticked_checkbox_is_the_default()
    {
        var app = new App().Post(
            "/", From.Form<int>("age").Optional(), From.Form<bool>("news"), From.Form<bool>("terms").Default(true),
            From.Query<int?>("n"),
            (age, news, terms, n) => $"[{age}] {news} {terms} [{n}]");

        Assert.Equal("[] False True []", (await app.AskAsync("POST /?n=", Http.Content("age=", FormType))).Body);
        Assert.Equal(
            "[7] True False [1]",
            (await app.AskAsync("POST /?n=1", Http.Content("age=+7+&news=on&terms=off", FormType))).Body);
    }

    [Fact]
    public async Task Text_is_read_the_same_in_every_culture()
    {
        CultureInfo.CurrentCulture = new("de-DE");
        var moment = new DateTimeOffset(2030, 1, 2, 3, 4, 0, TimeSpan.FromHours(2));

        Assert.Equal(1.5m, await ReadAsync(From.Query<decimal>("v"), "1.5"));
        Assert.Equal(Size.ExtraLarge, await ReadAsync(From.Query<Size>("v"), "extra-large"));
        Assert.Equal(new DateOnly(2030, 1, 2), await ReadAsync(From.Query<DateOnly>("v"), "2030-01-02"));
        Assert.Equal(moment, await ReadAsync(From.Query<DateTimeOffset>("v"), "2030-01-02 03:04:00+02:00"));
        Assert.Equal(moment.UtcDateTime, await ReadAsync(From.Query<DateTime>("v"), "2030-01-02T01:04Z"));
        Assert.Equal(IPAddress.Loopback, await ReadAsync(From.Query<IPAddress>("v"), "127.0.0.1"));
        Assert.Equal(" a ", await ReadAsync(From.Query("v").Optional(), "+a+"));
        Assert.Equal(
            [2, 4], await ReadAsync(From.Query<int>("v").List().Map(all => all.Select(n => n * 2)), "1&v=&v=2"));
        Assert.Equal([9], await ReadAsync(From.Query<int>("v").List().Default([9]), ""));
        Assert.Equal(
            [1, 2], await From.Header<int>("v").List().ReadAsync(EventBuilder.Get().WithHeader("v", "1, 2").Build()));
    }

    [Fact]
    public async Task Ambiguous_text_is_refused_not_guessed_at()
    {
        Task[] reads =
        [
            ReadAsync(From.Query<double>("v"), "1,5"), ReadAsync(From.Query<double>("v"), "NaN"),
            ReadAsync(From.Query<Size>("v"), "7"),
            ReadAsync(From.Query<DateTime>("v"), "01/02/2024"), ReadAsync(From.Query<TimeSpan>("v"), "5"),
            ReadAsync(From.Query<Uri>("v"), "/etc"),
            ReadAsync(From.Query<int>("v").Default(1), "x"), ReadAsync(From.Query<int>("v").List(), "1&v=x"),
        ];

        foreach (var read in reads)
        {
            Assert.Contains("query 'v': must be", (await Assert.ThrowsAsync<HttpException>(() => read)).Message);
        }
    }

    [Theory]
    [InlineData("""{"email":"a@b.example","lines":[{"sku":"a","count":1}]}""", "")]
    [InlineData(
        """{"email":"x","lines":[{"sku":"a","count":1},{"sku":"toolong","count":0}]}""",
        "email lines[1].sku lines[1].count")]
    [InlineData("""{"email":"a@b.example","lines":[],"size":9}""", "size")]
    [InlineData("""{"email":"a@b.example","lines":[]}""", "lines")]
    [InlineData("""{"email":"a@b.example","lines":[{"sku":null,"count":1}]}""", "lines[0].sku")]
    [InlineData("""{"email":"a@b.example","lines":[{}]}""", "lines[0].sku lines[0].count")]
    [InlineData("""{"email":"a@b.example","lines":[null]}""", "lines[0]")]
    [InlineData("""{"lines":[{"sku":"a","count":1}]}""", "email")]
    [InlineData("""{"email":"taken@b.example","lines":[{"sku":"a","count":1}]}""", "plugged-in")]
    public async Task A_json_body_is_checked_all_the_way_down(string json, string faults)
    {
        var order =
            From.Json<Order>().Validate(order => order.Email.StartsWith('t') ? [("plugged-in", "is taken")] : []);

        var reply = await new App()
            .Post("/", order, _ => Result.Json(new { Data = Array.Empty<int>() }))
            .AskAsync("POST /", Http.Content(json, "application/json"));

        Assert.Equal(faults, string.Join(' ', reply.Json["data"]!.AsArray().Select(error => error!["name"])));
        Assert.DoesNotContain("H3.Fx", reply.Body);
    }

    [Fact]
    public async Task An_optional_body_may_be_absent_and_limits_keep_their_own_status()
    {
        var app = new App()
            .Delete("/", From.Json<Line>().Optional(), line => line?.Sku ?? "none")
            .WithRouteOptions(o => o with { MaxBufferedBodyBytes = 3 });

        Assert.Equal("none", (await app.AskAsync("DELETE /", Http.Content("", "application/json"))).Body);
        Assert.Equal(413, (await app.AskAsync("DELETE /", Http.Content("1234", "application/json"))).Status);
    }

    [Fact]
    public void Inputs_describe_themselves_and_a_stray_parameter_fails_the_build()
    {
        var app = new App()
            .Get("/:id", From.Route<int>("ID"), From.Query<int>("n").Default(2).Describe("How many."), (_, _) => "");

        Assert.Equal(
            new(InputSource.Query, "n", typeof(int)) { IsRequired = false, Default = 2, Description = "How many." },
            app.Routes[0].Inputs[1]);
        Assert.Null(From.Query<int>("page").Map(page => page - 1).Default(0).Descriptions[0].Default);
        Assert.Contains("'GET /:id' reads the parameter 'ID'", Assert.Throws<ArgumentException>(app.ToHandler).Message);
        Assert.Contains("List()", Assert.Throws<NotSupportedException>(() => From.Query<int[]>("n")).Message);
    }

    [Fact]
    public async Task What_is_optional_may_be_left_out_whatever_is_built_on_it()
    {
        var positive = From.Query<int>("v").Optional().Where(n => n > 0, "must be positive");
        var page = From.Combine(From.Query<int>("size").Default(10), From.Query<int>("v"), (size, n) => $"{size} {n}");

        Assert.Null(await ReadAsync(positive, ""));
        Assert.Null(await ReadAsync(page.Optional(), ""));
        Assert.Equal("10 2", await ReadAsync(page.Optional(), "2"));
        await Assert.ThrowsAsync<HttpException>(() => ReadAsync(positive, "0"));
        await Assert.ThrowsAsync<HttpException>(() => ReadAsync(page.Optional(), "&size=5"));
    }

    [Fact]
    public async Task A_check_on_two_optional_inputs_runs_when_both_are_absent()
    {
        var either = From.Combine(From.Query("a").Optional(), From.Query("b").Optional(), (a, b) => a ?? b)
            .Where(value => value is not null, "needs a or b");

        Assert.Equal("2", await ReadAsync(either, "&b=2"));
        await Assert.ThrowsAsync<HttpException>(() => ReadAsync(either, ""));
    }

    [Theory, InlineData("x"), InlineData("1.x"), InlineData("1.99999999999")]
    public async Task A_parser_that_refuses_the_text_in_Map_gives_a_400(string text)
    {
        var version = From.Query("v").Map(Version.Parse);

        var refusal = await Assert.ThrowsAsync<HttpException>(() => ReadAsync(version, text));

        Assert.Equal((400, "The request is invalid. query 'v': is not valid."), (refusal.Status, refusal.Error.Detail));
    }

    private static Task<T> ReadAsync<T>(Input<T> input, string text) =>
        input.ReadAsync(EventBuilder.Get($"/?v={text}").Build()).AsTask();

    private sealed record Line([StringLength(3)] string Sku, [Range(1, 9)] int Count, string? Note);

    private sealed class Order : IValidatableObject
    {
        [EmailAddress]
        public string Email { get; set; } = null!;

        public required List<Line> Lines { get; init; }

        public Size Size { get; init; }

        public int FirstCount => Lines[0].Count;

        public IEnumerable<ValidationResult> Validate(ValidationContext validationContext) =>
            Lines is [] ? [new("An order needs a line.", [nameof(Lines)])] : [];
    }
}
