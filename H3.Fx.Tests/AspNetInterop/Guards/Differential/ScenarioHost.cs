using System.Security.Claims;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards.Differential;

/// <summary>A response's status, and whether the handler ran and was given the whole body.</summary>
internal sealed record CallResult(int Status, bool IsAdmitted)
{
    public override string ToString() => $"{Status} {(IsAdmitted ? "admitted" : "refused")}";
}

/// <summary>A scenario on Kestrel, which alone enforces the size limits of Minimal APIs.</summary>
internal sealed class ScenarioHost : IAsyncDisposable
{
    private readonly HttpClient _client = new(new SocketsHttpHandler { UseProxy = false });
    private readonly WebApplication _web;
    private int _admitted;

    private ScenarioHost(Scenario scenario, bool isMounted)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        AddServices(builder.Services, scenario);
        _web = builder.Build();
        if (scenario.Order != Order.Implicit)
        {
            _web.UseAuthentication();
        }

        if (!scenario.LimitsAfterMount)
        {
            _web.UseRateLimiter();
        }

        if (scenario.Order == Order.BeforeMount)
        {
            _web.UseAuthorization();
        }

        if (isMounted)
        {
            _web.Mount("/app", AppOf(scenario.Mounted));
        }
        else
        {
            Map(_web.MapGroup("/app"), scenario.Mounted);
        }

        if (scenario.LimitsAfterMount)
        {
            _web.UseRateLimiter();
        }

        if (scenario.Order == Order.AfterMount)
        {
            _web.UseAuthorization();
        }

        Map(_web.MapGroup("/own"), scenario.Own);
    }

    public static async Task<ScenarioHost> StartAsync(Scenario scenario, bool isMounted)
    {
        var host = new ScenarioHost(scenario, isMounted);
        await host._web.StartAsync();
        host._client.BaseAddress = new(host._web.Urls.Single());
        return host;
    }

    public async Task<CallResult> SendAsync(Call call)
    {
        string?[] headers =
        [
            call.A is null ? null : $"User-a: {call.A}",
            call.B is null ? null : $"User-b: {call.B}",
            call.IsBlocked ? "Blocked: yes" : null,
            call.IsChunked ? "Transfer-Encoding: chunked" : null,

            // Kestrel may close a connection after a refused body, just as the next request is being sent on it.
            call.Length > 0 ? "Connection: close" : null,
        ];
        var before = Volatile.Read(ref _admitted);
        var reply = await _client.AskAsync(
            $"POST {call.Target.Path}", Http.Content(new byte[call.Length]), [.. headers.OfType<string>()]);
        return new(reply.Status, Volatile.Read(ref _admitted) > before);
    }

    public async ValueTask DisposeAsync()
    {
        _client.Dispose();
        await _web.StopAsync();
        await _web.DisposeAsync();
    }

    private static void AddServices(IServiceCollection services, Scenario scenario)
    {
        services.AddRouting().AddAuthenticationCore(options =>
        {
            options.AddScheme<HeaderScheme>("a", null);
            options.AddScheme<HeaderScheme>("b", null);
            options.DefaultScheme = scenario.DefaultScheme;
        });
        services.AddAuthorization(options =>
        {
            ScenarioData.Policies.ToList().ForEach(policy => options.AddPolicy(policy.Key, policy.Value));
            options.DefaultPolicy = ScenarioData.Policies[scenario.DefaultPolicy];
            options.FallbackPolicy = scenario.FallbackPolicy is { } name ? ScenarioData.Policies[name] : null;
        });
        services.AddRateLimiter(options =>
        {
            ScenarioData.AddRateLimits(options);
            options.RejectionStatusCode = 429;
            options.GlobalLimiter = scenario.GlobalLimit is { } permits
                ? PartitionedRateLimiter.Create<HttpContext, string>(_ => ScenarioData.Window("", permits))
                : null;
        });
        if (scenario.Uses.HasFlag(Uses.ResultHandler))
        {
            services.AddSingleton<IAuthorizationMiddlewareResultHandler, BlockingResultHandler>();
        }

        if (scenario.Uses.HasFlag(Uses.Evaluator))
        {
            services.AddTransient<IPolicyEvaluator, BlockingEvaluator>();
        }
    }

    private static bool IsBlocked(HttpContext http) => http.Request.Headers.ContainsKey("Blocked");

    private App AppOf(Node[] nodes) => nodes.Index().Aggregate(new App(), (app, at) => (at.Item.Children is []
            ? app.Post($"/{at.Index}", async e => Admit((await e.Body.ReadBytesAsync()).Length))
            : app.Mount($"/{at.Index}", AppOf(at.Item.Children)))
        .WithMetadata(ScenarioData.Resolve(at.Item.Metadata)));

    private void Map(RouteGroupBuilder group, Node[] nodes)
    {
        foreach (var (index, node) in nodes.Index())
        {
            var metadata = ScenarioData.Resolve(node.Metadata);
            if (node.Children is [])
            {
                group.MapPost($"/{index}", AnswerAsync).WithMetadata(metadata);
            }
            else
            {
                Map(group.MapGroup($"/{index}").WithMetadata(metadata), node.Children);
            }
        }
    }

    private async Task AnswerAsync(HttpContext http)
    {
        using var body = new MemoryStream();
        await http.Request.Body.CopyToAsync(body);
        await http.Response.WriteAsync(Admit(body.Length));
    }

    private string Admit(long length)
    {
        Interlocked.Increment(ref _admitted);
        return $"{length} bytes";
    }

    private sealed class HeaderScheme : IAuthenticationHandler
    {
        private string _name;
        private HttpContext _http;

        public Task InitializeAsync(AuthenticationScheme scheme, HttpContext context) =>
            Task.FromResult((_name, _http) = (scheme.Name, context));

        public Task<AuthenticateResult> AuthenticateAsync() => Task.FromResult(
            ScenarioData.Users.TryGetValue($"{_http.Request.Headers[$"User-{_name}"]}", out var claims)
                ? AuthenticateResult.Success(new(new(new ClaimsIdentity(claims, _name)), _name))
                : AuthenticateResult.NoResult());

        public Task ChallengeAsync(AuthenticationProperties? properties) =>
            Task.FromResult(_http.Response.StatusCode = 401);

        public Task ForbidAsync(AuthenticationProperties? properties) =>
            Task.FromResult(_http.Response.StatusCode = 403);
    }

    private sealed class BlockingResultHandler : IAuthorizationMiddlewareResultHandler
    {
        public Task HandleAsync(
            RequestDelegate next, HttpContext context, AuthorizationPolicy policy, PolicyAuthorizationResult result) =>
            IsBlocked(context)
                ? Task.FromResult(context.Response.StatusCode = 451)
                : new AuthorizationMiddlewareResultHandler().HandleAsync(next, context, policy, result);
    }

    private sealed class BlockingEvaluator(IAuthorizationService service) : PolicyEvaluator(service)
    {
        public override Task<PolicyAuthorizationResult> AuthorizeAsync(
            AuthorizationPolicy policy, AuthenticateResult authenticationResult, HttpContext context,
            object? resource) => IsBlocked(context)
                ? Task.FromResult(PolicyAuthorizationResult.Forbid())
                : base.AuthorizeAsync(policy, authenticationResult, context, resource);
    }
}
