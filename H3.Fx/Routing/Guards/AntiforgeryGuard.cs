using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>Demands ASP.NET Core's antiforgery token, and leaves the body for the handler to read.</summary>
internal static class AntiforgeryGuard
{
    public static Middleware? For(RouteInfo route) => !IsDemanded(route) ? null : next => async e =>
        e.IsMethod("GET", "OPTIONS", "TRACE") || await IsValidAsync(e)
            ? await next(e)
            : Result.Error(400, "The antiforgery token is missing or wrong. Reload the page, and send the form again.");

    public static string? Fault(RouteInfo route, IServiceProvider services) =>
        IsDemanded(route) && services.GetService<IAntiforgery>() is null
            ? "demands an antiforgery token. Call services.AddAntiforgery()."
            : null;

    // The last word counts. MVC's own attributes are told by name, so that an app without MVC does not load it.
    private static bool IsDemanded(RouteInfo route) => route.Metadata
        .Select(item => (item as IAntiforgeryMetadata)?.RequiresValidation ?? item.GetType().Name switch
        {
            "ValidateAntiForgeryTokenAttribute" or "AutoValidateAntiforgeryTokenAttribute" => true,
            "IgnoreAntiforgeryTokenAttribute" => false,
            _ => default(bool?),
        })
        .LastOrDefault(demands => demands is not null) is true;

    private static async Task<bool> IsValidAsync(Event e)
    {
        var http = DetachedEvent.ForGuard(e);
        if (e.Exchange.Read(static http => http.Features.Get<IAntiforgeryValidationFeature>()) is { } verdict)
        {
            return verdict.IsValid;
        }

        // The form is read here, under our own limits, and the platform is shown only its token.
        var options = e.Services.GetRequiredService<IOptions<AntiforgeryOptions>>().Value;
        var isInForm = (options.HeaderName is null || e.Headers[options.HeaderName] is null)
            && http.Request.HasFormContentType;
        var token = isInForm ? (await e.Body.ReadFormAsync())[options.FormFieldName] : null;
        var fields = new Dictionary<string, StringValues> { [options.FormFieldName] = token };
        http.Features.Set<IFormFeature>(new FormFeature(new FormCollection(fields)));
        return await e.Services.GetRequiredService<IAntiforgery>().IsRequestValidAsync(http);
    }
}
