using System.Text.Encodings.Web;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>The schemes, policies and limiters behind the guards. Each does the current step's work.</summary>
internal static class SlowServices
{
    public static void Add(IServiceCollection services)
    {
        services.AddAuthentication("default")
            .AddScheme<AuthenticationSchemeOptions, HeaderScheme>("default", null)
            .AddScheme<AuthenticationSchemeOptions, HeaderScheme>("slow", null);
        services.AddAuthorizationBuilder()
            .AddPolicy("slow scheme", policy => policy.AddAuthenticationSchemes("slow").RequireAuthenticatedUser())
            .AddPolicy("slow policy", policy => policy.RequireAuthenticatedUser().RequireAssertion(async context =>
            {
                await StepContext.Current.RunAsync((HttpContext)context.Resource);
                return true;
            }));
        services.AddAntiforgery().AddSingleton<IAntiforgery, Antiforgery>();
        services.AddRateLimiter(options =>
        {
            options.RejectionStatusCode = 429;
            options.OnRejected = (context, _) => new(StepContext.Current.RunAsync(context.HttpContext));

            // A permit that is never given back makes the route's next request hang.
            options.AddPolicy("queue", _ => RateLimitPartition.GetConcurrencyLimiter(
                StepContext.Current.Request.Path, _ => new() { PermitLimit = 1, QueueLimit = 1000 }));
            options.AddPolicy("once", _ => RateLimitPartition.GetFixedWindowLimiter(
                StepContext.Current.Request.Path, _ => new() { PermitLimit = 1, Window = TimeSpan.FromHours(1) }));
        });
    }

    /// <summary>Like any real scheme, it lasts for a request and keeps the first context that it is given.</summary>
    private sealed class HeaderScheme(IOptionsMonitor<AuthenticationSchemeOptions> options, ILoggerFactory logs)
        : AuthenticationHandler<AuthenticationSchemeOptions>(options, logs, UrlEncoder.Default)
    {
        protected override async Task<AuthenticateResult> HandleAuthenticateAsync()
        {
            string name = Request.Headers["User"];
            if (Scheme.Name == "slow")
            {
                await StepContext.Current.RunAsync(Context);
            }

            return name is null
                ? AuthenticateResult.NoResult()
                : AuthenticateResult.Success(new(StepContext.User(name, isSignedIn: true), Scheme.Name));
        }

        protected override async Task HandleChallengeAsync(AuthenticationProperties properties)
        {
            await StepContext.Current.RunAsync(Context);
            Response.StatusCode = 401;
        }
    }

    private sealed class Antiforgery : IAntiforgery
    {
        public Task ValidateRequestAsync(HttpContext httpContext) => StepContext.Current.RunAsync(httpContext);

        public async Task<bool> IsRequestValidAsync(HttpContext httpContext)
        {
            await ValidateRequestAsync(httpContext);
            return true;
        }

        public AntiforgeryTokenSet GetAndStoreTokens(HttpContext httpContext) => throw new NotSupportedException();

        public AntiforgeryTokenSet GetTokens(HttpContext httpContext) => throw new NotSupportedException();

        public void SetCookieTokenAndHeader(HttpContext httpContext) => throw new NotSupportedException();
    }
}
