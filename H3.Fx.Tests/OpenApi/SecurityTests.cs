using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Authorization;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi;
using static H3.Fx.Tests.OpenApi.Documents;

namespace H3.Fx.Tests.OpenApi;

public class SecurityTests
{
    private static readonly Middleware Basic = Middleware.BasicAuth("ada", "pw");

    private static readonly Middleware Key = Middleware.Identity.WithSecurity(
        "Api key", new() { Type = SecuritySchemeType.ApiKey, In = ParameterLocation.Header, Name = "X-Key" });

    [Fact]
    public async Task Middleware_guards_the_paths_that_it_is_around_and_no_others()
    {
        var document = await new App()
            .Use("/admin", Middleware.Identity.Then(Basic))
            .Use("/users/:id/keys", Basic)
            .Get("/admin/:page", Ok).Get("/administrator", Ok).Get("/:any/x", Ok).Get("/users/:name/keys/all", Ok)
            .Mount("/inner", new App().Use("/a", Basic).Get("/a", Ok).Get("/b", Ok))
            .Mount("/whole", new App().Use(Basic).Get("/", Ok).WithMetadata(new AllowAnonymousAttribute()))
            .Get("/one", Basic.Then(_ => new(Result.NoContent())))
            .DocumentAsync();

        var guarded = document["paths"].AsObject().Where(path => path.Value["get"]["security"] is not null).ToList();
        Assert.Equal(
            ["/admin/{page}", "/users/{name}/keys/all", "/inner/a", "/whole", "/one"],
            guarded.Select(path => path.Key));
        Assert.All(guarded, path => path.Value["get"]["security"].Is("[{'Basic':[]}]"));
        Assert.All(guarded, path => Assert.Equal(["401", "default"], path.Value["get"]["responses"].Keys()));
        document["components"]["securitySchemes"].Is("{'Basic':{'type':'http','scheme':'basic'}}");
    }

    [Fact]
    public async Task Policies_require_the_hosts_schemes_and_may_forbid()
    {
        var app = new App()
            .WithServices(services =>
            {
                services.AddAuthentication("Token").AddBearerToken("Token")
                    .AddCookie("Site", options => options.Cookie.Name = "who");
                services.AddAuthorizationBuilder().AddPolicy(
                    "staff", policy => policy.AddAuthenticationSchemes("Site", "Token").RequireRole("staff"));
            })
            .Get("/me", Ok).WithMetadata(new AuthorizeAttribute())
            .Get("/open", Ok).WithMetadata(new AuthorizeAttribute(), new AllowAnonymousAttribute())
            .Get("/boss", Ok).WithMetadata(new AuthorizeAttribute { Roles = "boss", AuthenticationSchemes = "Site" })
            .Use("/staff", Middleware.Authorize("staff")).Get("/staff", Ok);

        var document = await app.DocumentAsync();

        var paths = document["paths"];
        paths["/me"]["get"]["security"].Is("[{'Token':[]}]");
        paths["/boss"]["get"]["security"].Is("[{'Site':[]}]");
        paths["/staff"]["get"]["security"].Is("[{'Site':[]},{'Token':[]}]");
        Assert.Null(paths["/open"]["get"]["security"]);
        Assert.Equal(
            ["401 default", "default", "401 403 default", "401 403 default"],
            paths.AsObject().Select(path => string.Join(' ', path.Value["get"]["responses"].Keys())));
        document["components"]["securitySchemes"].Is(
            "{'Token':{'type':'http','scheme':'bearer'},'Site':{'type':'apiKey','name':'who','in':'cookie'}}");

        await using var server = await app.StartInMemoryAsync();
        Assert.Equal(["Token", "Site"], app.ToOpenApi(server.Services, "Test").Components.SecuritySchemes.Keys);
    }

    [Fact]
    public async Task A_key_does_not_stand_for_the_hosts_user_but_a_password_before_the_policy_does()
    {
        var signedIn = Middleware.Authorize();
        var app = WithSchemes()
            .Get("/key", Key.Then(signedIn).Then(Handler.From(Ok)))
            .Get("/before", Basic.Then(signedIn).Then(Handler.From(Ok)))
            .Get("/after", Middleware.Authorize("site").Then(Basic).Then(Handler.From(Ok)));

        var paths = (await app.DocumentAsync())["paths"];

        paths["/key"]["get"]["security"].Is("[{'Api_key':[],'Token':[]}]");
        paths["/before"]["get"]["security"].Is("[{'Basic':[]}]");
        paths["/after"]["get"]["security"].Is("[{'Site':[],'Basic':[]}]");
        using var client = app.CreateClient();
        client.DefaultRequestHeaders.Add("Authorization", "Basic YWRhOnB3");
        Assert.Equal((401, 200), ((await client.AskAsync("/key")).Status, (await client.AskAsync("/before")).Status));
    }

    [Theory]
    [InlineData("site", "token", "[{'Site':[],'Token':[]}]")]
    [InlineData("either", "token", "[{'Token':[]}]")]
    [InlineData("either", "either", "[{'Site':[]},{'Token':[]}]")]
    [InlineData("site", null, "[{'Site':[]}]")]
    [InlineData(null, "site", "[{'Token':[],'Site':[]}]")]
    public async Task Each_of_two_policies_must_be_met(string? outer, string? inner, string security)
    {
        var app = WithSchemes().Use("/a", Middleware.Authorize(outer));

        var middleware = await app.Use("/a", Middleware.Authorize(inner)).Get("/a", Ok).OperationAsync();
        var metadata = await app.Get("/a", Ok).WithMetadata(new AuthorizeAttribute { Policy = inner }).OperationAsync();

        middleware["security"].Is(security);
        metadata["security"].Is(security);
    }

    [Fact]
    public async Task The_hosts_fallback_policy_guards_every_route()
    {
        var app = WithSchemes()
            .WithServices(services => services.AddAuthorizationBuilder()
                .SetFallbackPolicy(new AuthorizationPolicyBuilder().RequireRole("staff").Build()))
            .Get("/plain", Ok)
            .Get("/anonymous", Ok).WithMetadata(new AllowAnonymousAttribute());
        await using var server = await app.StartInMemoryAsync();
        using var client = server.CreateClient();

        var json = await app.ToOpenApi(server.Services, "Test").SerializeAsJsonAsync(OpenApiSpecVersion.OpenApi3_1);

        foreach (var path in new[] { "/plain", "/anonymous" })
        {
            var operation = JsonNode.Parse(json)["paths"][path]["get"];
            Assert.Equal(401, (await client.AskAsync(path)).Status);
            operation["security"].Is("[{'Token':[]}]");
            Assert.Equal(["401", "403", "default"], operation["responses"].Keys());
        }
    }

    [Fact]
    public async Task A_guard_of_your_own_says_how_it_reads_credentials_and_all_guards_are_required()
    {
        var operation = await new App()
            .Mount("/a", new App().Use(Key).Use(Basic).Use(Middleware.Authorize()).Get("/", Ok))
            .OperationAsync();

        operation["security"].Is("[{'Api_key':[],'Basic':[]}]");
        operation["responses"]["401"]["content"].Is("{'application/problem+json':{'schema':'@Problem'}}");
    }

    [Fact]
    public async Task Different_schemes_of_one_name_are_told_apart()
    {
        static Middleware KeyIn(string header, string why = null) => Middleware.Identity.WithSecurity(
            "key", new()
            {
                Type = SecuritySchemeType.ApiKey,
                In = ParameterLocation.Header,
                Name = header,
                Description = why,
            });

        var document = await new App()
            .Use("/a", KeyIn("X-A")).Use("/b", KeyIn("X-B")).Use("/c", KeyIn("x-b", "The same key."))
            .Get("/a", Ok).Get("/b", Ok).Get("/c", Ok)
            .DocumentAsync();

        document["paths"]["/a"]["get"]["security"].Is("[{'key':[]}]");
        document["paths"]["/b"]["get"]["security"].Is("[{'key2':[]}]");
        document["paths"]["/c"]["get"]["security"].Is("[{'key2':[]}]");
        document["components"]["securitySchemes"]["key2"]["name"].Is("'X-B'");
    }

    private static App WithSchemes() => new App().WithServices(services =>
    {
        services.AddAuthentication("Token").AddBearerToken("Token").AddCookie("Site");
        services.AddAuthorizationBuilder()
            .AddPolicy("site", policy => policy.AddAuthenticationSchemes("Site").RequireAuthenticatedUser())
            .AddPolicy("token", policy => policy.AddAuthenticationSchemes("Token").RequireAuthenticatedUser())
            .AddPolicy("either", policy => policy.AddAuthenticationSchemes("Site", "Token").RequireAuthenticatedUser());
    });
}
