using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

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

    private static bool IsDemanded(RouteInfo route) => route
        .EachLevel(item => item as IAntiforgeryMetadata ?? OfMvc(item.GetType()))
        .Any(demand => demand.RequiresValidation);

    // MVC's own attributes are told by their public names, so that an app without MVC does not load it.
    private static RequireAntiforgeryTokenAttribute? OfMvc(Type? type) => type?.Name switch
    {
        null => null,
        "ValidateAntiForgeryTokenAttribute" or "AutoValidateAntiforgeryTokenAttribute" => new(),
        "IgnoreAntiforgeryTokenAttribute" => new(required: false),
        _ => OfMvc(type.BaseType),
    };

    private static async Task<bool> IsValidAsync(Event e)
    {
        if (e.Read(static http => http.Features.Get<IAntiforgeryValidationFeature>()) is { } verdict)
        {
            return verdict.IsValid;
        }

        var options = e.Services.GetRequiredService<IOptions<AntiforgeryOptions>>().Value;
        return await CapturedCall.AskAsync(e, async http =>
        {
            // The platform lets any GET pass, and classic middleware may have turned the method into that.
            http.Request.Method = e.Method;

            // The form is read here, under our own limits, and the platform is shown only its token.
            var isInForm = (options.HeaderName is null || e.Headers[options.HeaderName] is null)
                && http.Request.HasFormContentType;
            var token = isInForm ? (await e.Body.ReadFormAsync())[options.FormFieldName] : null;
            http.Request.Form = new FormCollection(new() { [options.FormFieldName] = token });
            return await e.Services.GetRequiredService<IAntiforgery>().IsRequestValidAsync(http);
        });
    }
}
